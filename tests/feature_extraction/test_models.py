"""Pretrained models, as tiny networks with random weights."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from sample_sources import qqr, write_pictures
from sklearn.preprocessing import normalize

from sklearn_qqr._app.features import open_source
from sklearn_qqr.feature_extraction import ImageFeatures

is_wanted = os.environ.get("QQR_REQUIRE_MODELS") or find_spec("transformers")
pytestmark = [
    pytest.mark.skipif(not is_wanted, reason="needs torch and transformers"),
    pytest.mark.filterwarnings("ignore:::torch", "ignore:::transformers", "ignore:.*[Ss]wig"),
]
LAYERS = {
    "hidden_size": 16,
    "num_hidden_layers": 1,
    "num_attention_heads": 2,
    "intermediate_size": 16,
}
VISION = {"image_size": 32, "patch_size": 8, **LAYERS}
SQUARES = np.random.default_rng(0).integers(256, size=(3, 32, 32, 3), dtype=np.uint8)


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def library():
    import_module("torch").manual_seed(0)
    return import_module("transformers")


def save(network, processor):
    network.eval().requires_grad_(False).save_pretrained("model")
    processor.save_pretrained("model")
    return network, processor([*SQUARES], return_tensors="pt")


def save_vit(library):
    network = library.ViTModel(library.ViTConfig(**VISION))
    return save(network, library.ViTImageProcessor(size={"height": 32, "width": 32}))


@pytest.mark.parametrize("kind", ["Swin", "ViT"])
@pytest.mark.parametrize("precision", ["float32", "float16", "bfloat16"])
def test_a_network_gives_the_row_that_sums_a_picture_up(tmp_path, kind, precision):
    torch, library = import_module("torch"), import_module("transformers")
    sizes = {
        "Swin": {"embed_dim": 8, "depths": [1], "num_heads": [1], "window_size": 2},
        "ViT": {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1},
    }
    config = getattr(library, f"{kind}Config")(image_size=16, patch_size=4, **sizes[kind])
    torch.manual_seed(0)
    network = getattr(library, f"{kind}Model")(config).to(getattr(torch, precision)).eval()
    network.save_pretrained("model")
    prepare = library.ViTImageProcessor(size={"height": 16, "width": 16})
    prepare.save_pretrained("model")
    folder = write_pictures(tmp_path / "in", 3)
    opened = [Image.open(path).convert("RGB") for path in sorted(folder.iterdir())]
    with torch.inference_mode():
        tokens = network.float()(**prepare(opened, return_tensors="pt")).last_hidden_state.numpy()
    expected = np.mean(tokens, axis=1) if kind == "Swin" else tokens[:, 0]
    assert_allclose(open_source([folder], model="model")[1], normalize(expected), atol=1e-5)


@pytest.mark.parametrize("is_whole", [True, False])
def test_clip_gives_its_projection(library, is_whole):
    processor = library.CLIPImageProcessor(size={"shortest_edge": 32}, crop_size=32)
    if is_whole:
        config = library.CLIPConfig(text_config=LAYERS, vision_config=VISION, projection_dim=4)
        network, inputs = save(library.CLIPModel(config), processor)
    else:
        config = library.CLIPVisionConfig(projection_dim=4, **VISION)
        network, inputs = save(library.CLIPVisionModelWithProjection(config), processor)
    expected = network.visual_projection(network.vision_model(**inputs).pooler_output)
    assert_allclose(ImageFeatures("model").transform(SQUARES), normalize(expected), atol=1e-5)


def test_a_masked_autoencoder_sees_every_patch(library):
    network = library.ViTMAEModel(library.ViTMAEConfig(**VISION))
    _, inputs = save(network, library.ViTImageProcessor(size={"height": 32, "width": 32}))
    whole = library.ViTMAEModel.from_pretrained("model", mask_ratio=0.0).requires_grad_(False)
    expected = normalize(whole(**inputs).last_hidden_state[:, 0])
    rows = ImageFeatures(Path("model")).transform(SQUARES)
    assert_allclose(rows, expected, atol=1e-5)
    assert (ImageFeatures("model").transform(SQUARES) == rows).all()


def test_a_model_gets_all_the_inputs_that_its_processor_makes(library):
    network = library.Siglip2VisionModel(library.Siglip2VisionConfig(patch_size=8, **LAYERS))
    _, inputs = save(network, library.Siglip2ImageProcessor(patch_size=8))
    expected = normalize(network(**inputs).pooler_output)
    assert_allclose(ImageFeatures("model").transform(SQUARES), expected, atol=1e-5)


@pytest.mark.parametrize("kind", ["Bit", "ConvNext"])
def test_the_edges_of_a_wide_picture_count(library, kind):
    sizes = {"Bit": {"size": {"shortest_edge": 40}, "crop_size": 32}}
    options = sizes.get(kind, {"size": {"shortest_edge": 32}, "crop_pct": 0.8})
    network = library.ViTModel(library.ViTConfig(**VISION))
    save(network, getattr(library, f"{kind}ImageProcessor")(**options))
    wide = np.full((2, 40, 160, 3), 255, np.uint8)
    wide[0, :, :16] = 0
    assert np.linalg.norm(np.subtract(*ImageFeatures("model").transform(wide))) > 0.01


def test_no_cache_outlives_its_model(library, tmp_path):
    folder = write_pictures(tmp_path / "in", 3)
    save_vit(library)
    before = open_source([folder], model="model")[1]
    save_vit(library)
    assert np.abs(open_source([folder], model="model")[1] - before).max() > 0.01


@pytest.mark.parametrize("damage", ["cut weights", "other weights", "config", "processor"])
def test_a_damaged_model_gets_a_sentence(library, tmp_path, damage):
    save_vit(library)
    weights = Path("model/model.safetensors")
    if damage == "cut weights":
        weights.write_bytes(weights.read_bytes()[:500])
    elif damage == "other weights":
        library.ViTConfig(**VISION | {"num_hidden_layers": 2}).save_pretrained("model")
    elif damage == "config":
        Path("model/config.json").write_text("[1]")
    else:
        library.ViTImageProcessor(size={"height": 24, "width": 24}).save_pretrained("model")
    with pytest.raises(SystemExit, match="model cannot be used as a model of pictures"):
        qqr("map", write_pictures(tmp_path / "in", 3), "--model", "model")


@pytest.mark.parametrize(
    ("name", "wanted"),
    [("intfloat/multilingual-e5-base", "query: "), ("e5-large-instruct", None), ("base5", None)],
)
def test_e5_gets_its_prefix(monkeypatch, name, wanted):
    prompts = []

    def encode(texts, prompt):
        prompts.append(prompt)
        return np.eye(len(texts))

    stand_in = SimpleNamespace(SentenceTransformer=lambda _: SimpleNamespace(encode=encode))
    monkeypatch.setitem(sys.modules, "sentence_transformers", stand_in)
    Path("t.csv").write_text("name,town\na,b\nc,d\ne,f\n")
    open_source([Path("t.csv")], model=name)
    assert prompts == [wanted]


@pytest.mark.parametrize("kind", ["Beit", "CLIPVision", "Hiera"])
def test_a_pooler_without_a_dense_layer_gives_the_row(library, kind):
    sizes = {"embed_dim": 8, "image_size": [32, 32], "depths": [1] * 4, "num_heads": [1] * 4}
    config = getattr(library, f"{kind}Config")(**(sizes if kind == "Hiera" else VISION))
    network = getattr(library, f"{kind}Model")(config).requires_grad_(False)
    for weights in network.parameters():
        weights.add_(0.3 * import_module("torch").randn_like(weights))
    network, inputs = save(network, library.ViTImageProcessor(size={"height": 32, "width": 32}))
    expected = normalize(network(**inputs).pooler_output.numpy())
    assert_allclose(ImageFeatures("model").transform(SQUARES), expected, atol=1e-4)
