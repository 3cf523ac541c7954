"""A code of your own: a terminated convolutional code with a Viterbi decoder. See convolutional.yaml."""

import numpy as np
from numpy.typing import NDArray


class Convolutional:
    """Each bit gives one for each generator. Evenly spaced ones are dropped or repeated to fill n."""

    def __init__(self, k: int, n: int, generators: tuple[int, ...] = (0o133, 0o171)) -> None:
        self.k, self.memory = k, max(generators).bit_length() - 1
        self.steps = k + self.memory  # Zeros after the message bring the register back to 0.
        if n <= self.steps:
            raise ValueError(f"{k} message bits and their tail need more than {self.steps} bits, not {n}")
        # The register holds the newest bit in its highest place. What it emits is (registers, generators).
        registers = np.arange(2 << self.memory)
        self.emitted = np.bitwise_count(registers[:, None] & np.array(generators)).astype(int) % 2
        self.sent = np.arange(n) * (self.steps * len(generators)) // n

    def encode(self, bits: NDArray[np.int64]) -> NDArray[np.int64]:
        """(count, k) of 0 and 1 to (count, n)."""
        padded = np.pad(bits, [(0, 0), (self.memory, self.memory)])
        registers = sum(padded[:, age : age + self.steps] << age for age in range(self.memory + 1))
        return self.emitted[registers].reshape(len(bits), -1)[:, self.sent]

    def decode(self, llr: NDArray[np.float64]) -> NDArray[np.int64]:
        """(count, n) of ln p(0)/p(1) to the most likely messages, (count, k)."""
        count, n_states = len(llr), 1 << self.memory
        evidence = np.zeros((self.steps * self.emitted.shape[1], count))
        np.add.at(evidence, self.sent, llr.T)

        # A register is the new state, then the oldest bit; or the newest bit, then the old state.
        costs, oldest = np.full((n_states, count), np.inf), []
        costs[0] = 0
        for step in evidence.reshape(self.steps, -1, count):
            paths = (np.tile(costs, (2, 1)) + self.emitted @ step).reshape(n_states, 2, count)
            oldest.append(paths[:, 1] < paths[:, 0])
            costs = np.minimum(paths[:, 0], paths[:, 1])

        state, bits = np.zeros(count, np.int64), []
        for choice in reversed(oldest):
            register = 2 * state + choice[state, np.arange(count)]
            bits.append(register >> self.memory)
            state = register % n_states
        return np.stack(bits[::-1], axis=1)[:, : self.k]
