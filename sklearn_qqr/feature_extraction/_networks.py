"""A pretrained network as a function from pictures to rows."""

import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from sklearn.preprocessing import normalize

from .._runtime.optional import import_extra
from .._typing import Array
from ._pretrained import blaming, fingerprint

# A checkpoint may lack these weights, since no row depends on them.
UNUSED_WEIGHTS = r"pooler|mask_token|num_batches_tracked"


@contextmanager
def _quiet(library: Any) -> Iterator[None]:
    """Its report would alarm with unused weights. `_load_weights` checks those that matter."""
    level = library.logging.get_verbosity()
    library.logging.set_verbosity_error()
    try:
        yield
    finally:
        library.logging.set_verbosity(level)


def _load_weights(library: Any, model: str) -> Any:
    config = library.AutoConfig.from_pretrained(model)
    if hasattr(config, "mask_ratio"):
        config.mask_ratio = 0.0  # a masked autoencoder hides patches only to train
    # AutoModel would leave out the projection of a vision tower that was saved alone.
    saved_as = next(iter(config.architectures or ()), "")
    kind = getattr(library, saved_as if saved_as.endswith("WithProjection") else "AutoModel")
    network, report = kind.from_pretrained(model, config=config, output_loading_info=True)
    missing = sorted(key for key in report["missing_keys"] if not re.search(UNUSED_WEIGHTS, key))
    if missing:
        raise ValueError(f"It lacks {len(missing)} of its weights, such as {missing[0]}.")
    # Processors give single precision, and half of it is slow without a graphics card.
    return network.float().eval()


def _cropped_size(processor: Any) -> tuple[int, int] | None:
    """Return the width and height of what a processor keeps, if it would cut or pad a picture."""
    if getattr(processor, "do_center_crop", False):
        return processor.crop_size["width"], processor.crop_size["height"]
    side = (getattr(processor, "size", None) or {}).get("shortest_edge")
    return (side, side) if side else None


class Network:
    def __init__(self, model: str) -> None:
        self.model, self.torch = model, import_extra("torch", "models")
        library = import_extra("transformers", "models")
        with blaming(model, "pictures"), _quiet(library):
            self.processor = library.AutoImageProcessor.from_pretrained(model)
            network = _load_weights(library, model)
        self.config = network.config
        # A model of pictures and words, such as CLIP, is trained to compare these projections.
        self.is_projected = hasattr(network, "get_image_features")
        self.forward = network.get_image_features if self.is_projected else network.forward
        names = [name for name, _ in network.named_parameters()]
        self.has_class_token = any(re.search("cls_token|class_embedding", name) for name in names)
        # Such a layer serves one task, and many checkpoints lack its weights.
        self.has_dense_pooler = any("pooler.dense" in name for name in names)

    def _inputs(self, pictures: list[Any]) -> dict[str, Any]:
        options = {}
        if size := _cropped_size(self.processor):
            # The whole picture is squeezed in, so that what lies at its edges counts too.
            pictures = [picture.resize(size, self.processor.resample) for picture in pictures]
            options = {"do_resize": False, "do_center_crop": False}
        inputs = self.processor(images=pictures, return_tensors="pt", **options)
        wanted = inspect.signature(self.forward).parameters
        if "noise" in wanted and hasattr(self.config, "mask_ratio"):
            # It would still shuffle the patches by random noise, and so round copies differently.
            n_patches = np.prod(
                np.broadcast_to(self.config.image_size, 2) // self.config.patch_size
            )
            inputs["noise"] = self.torch.arange(float(n_patches)).expand(len(pictures), -1)
        return {name: value for name, value in inputs.items() if name in wanted}

    def summary(self, outputs: Any) -> Any:
        """Return the output that the model's makers sum a picture up with."""
        if self.torch.is_tensor(outputs):
            return outputs
        if "image_embeds" in outputs:
            return outputs["image_embeds"]
        tokens, pooled = outputs.last_hidden_state, outputs.get("pooler_output")
        if self.has_class_token and tokens.ndim == 3 and not self.is_projected:
            is_pooled = not (pooled is None or self.has_dense_pooler)
            return pooled if is_pooled else tokens[:, 0]
        return tokens.mean(1 if tokens.ndim == 3 else (2, 3)) if pooled is None else pooled

    def __call__(
        self, pictures: list[Any], summary: Callable[["Network", Any], Any] = summary
    ) -> Array:
        with blaming(self.model, "pictures"), self.torch.inference_mode():
            outputs = self.forward(**self._inputs(pictures))
            rows = summary(self, outputs).flatten(1).float().numpy()
            if not np.isfinite(rows).all():
                raise ValueError("It gives NaN or infinity.")
        return np.asarray(normalize(rows))


@lru_cache(1)
def _loaded(model: str, _fingerprint: str) -> Network:
    return Network(model)


def load_network(model: str) -> Network:
    """The last network stays in memory, since a search fits many clones of a pipeline."""
    return _loaded(model, fingerprint(model))
