"""`--model`, on tiny networks with random weights."""

import os
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from sample_sources import write_pictures
from sklearn.preprocessing import normalize

from sklearn_qqr._app.features import open_source

is_wanted = os.environ.get("QQR_REQUIRE_MODELS") or find_spec("transformers")
pytestmark = [
    pytest.mark.skipif(not is_wanted, reason="needs torch and transformers"),
    pytest.mark.filterwarnings("ignore:::torch", "ignore:::transformers", "ignore:.*[Ss]wig"),
]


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
