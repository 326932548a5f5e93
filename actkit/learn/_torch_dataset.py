"""What `as_torch` gives. It is apart, as importing PyTorch takes seconds."""

from typing import Any

import numpy as np
import pandas as pd
import torch

_CACHE_BYTES = 512 << 20  # 30 hours of two devices at 100 Hz, and little for a loader's worker


class WindowDataset(torch.utils.data.Dataset):
    """Pairs of a window and the number of its activity."""

    def __init__(
        self, values: Any, channels: list[str], classes: list[str], coordinates: pd.DataFrame
    ) -> None:
        self.channels, self.classes, self.coordinates = channels, classes, coordinates
        self._values = values
        self._labels = pd.Index(classes).get_indexer(coordinates["activity"])
        self._chunks: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self._labels)

    def __getitem__(self, index: int) -> tuple[torch.Tensor, int]:
        index = range(len(self))[index]  # which counts from the end, or raises, as a list does
        is_lazy = not isinstance(self._values, np.ndarray)
        window = self._from_chunk(index) if is_lazy else self._values[index]
        return torch.tensor(window), int(self._labels[index])

    def _from_chunk(self, index: int) -> np.ndarray:
        ends = np.cumsum(self._values.chunks[0])
        number = int(ends.searchsorted(index, "right"))
        if number not in self._chunks:
            while sum(chunk.nbytes for chunk in self._chunks.values()) > _CACHE_BYTES:
                del self._chunks[next(iter(self._chunks))]
            # Dask's threads do not survive the fork that starts a loader's worker.
            self._chunks[number] = self._values.blocks[number].compute(scheduler="synchronous")
        return self._chunks[number][index - ends[number]]
