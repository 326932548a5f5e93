"""A network that knows which axis runs through a device's face, and nothing more of its axes."""

from itertools import product

import numpy as np

from actkit.learn._network.channels import DeviceWindows, channel_needs, channels


def test_its_channels_show_the_face_and_not_how_the_other_axes_are_laid():
    acc = np.random.default_rng(0).normal(np.reshape([2, -8, 5], (3, 1, 1)), size=(3, 4, 50))

    def read(values):
        return channels(DeviceWindows({"acc": values.astype(np.float32)}, None, has_face=True))

    assert len(read(acc)) == len(channel_needs(("acc", "face")))
    for order, *signs in product([[0, 1, 2], [1, 0, 2]], *[[1, -1]] * 3):
        laid = acc[order] * np.reshape(signs, (3, 1, 1))
        np.testing.assert_allclose(read(laid), read(acc), atol=1e-3)
    assert np.abs(read(acc[[0, 2, 1]]) - read(acc)).max() > 0.5
