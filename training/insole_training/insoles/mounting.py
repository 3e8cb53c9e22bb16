"""IMUs that sit otherwise on the foot."""

from dataclasses import replace

import numpy as np

from insole_device.vocabulary.samples import Block, Stream


def remounted(stream: Stream, rng: np.random.Generator) -> Stream:
    """With each foot's IMU turned to a random orientation."""
    turns = [np.linalg.qr(rng.normal(size=(3, 3)))[0] for _ in range(2)]
    columns = [of for name, of in stream.channels.columns.items() if name != "pressure"]

    def turned(block: Block) -> Block:
        values = block.values.copy()
        for foot, turn in enumerate(turns):
            for of in columns:
                values[:, foot, of] = values[:, foot, of] @ (turn * np.linalg.det(turn))  # never a reflection
        return replace(block, values=values)

    return replace(stream, blocks=map(turned, stream.blocks))
