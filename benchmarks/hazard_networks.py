"""The networks of `kernels.reduced.hazards` in NumPy, with their gradients, and their fit by Adam."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdecode.decoders.backends.auto.confidence import Fit, Traits
from qdecode.kernels.reduced import hazards
from qdecode.kernels.reduced.hazards import FEATURES, HIDDEN, KINDS, SHOT

_INPUTS = FEATURES + len(Traits._fields)
_SHOTS_A_STEP, _RATE, _DECAY = 1024, 0.012, 0.02
_FIRST_MISSED = -16, -13, -8, -6, -12
_PRIOR_FAILURES = 0.1
"""Spread evenly over the shots of each case, so that a kind of shot that never failed is not taken for certain."""
_MARGIN_FEATURE, _WIDEST_MARGIN = 2, 12


class Examples(NamedTuple):
    """Shots, the decodes of each, which are its windows, and the places of each decode, the last being the whole."""

    failed: np.ndarray
    weight: np.ndarray
    """The shots that each stands for."""
    ceiling: np.ndarray
    shot: np.ndarray
    traits: np.ndarray
    """These two have a row for each decode."""
    decode: np.ndarray
    kind: np.ndarray
    seen: np.ndarray
    features: np.ndarray
    """These four have a row for each place."""

    @classmethod
    def of(
        cls, logs: list[np.ndarray], traits: list, failed: np.ndarray, weight: np.ndarray, ceiling: float
    ) -> "Examples":
        """`logs` has the places of each window. Shots with no place are left out."""
        places = np.concatenate(logs)
        window = np.repeat(np.arange(len(logs)), list(map(len, logs)))
        decodes, decode = np.unique(places[:, hazards.TAG].astype(int) * len(logs) + window, return_inverse=True)
        shots, shot = np.unique(decodes // len(logs), return_inverse=True)
        own_traits = np.array(traits, np.float32)[decodes % len(logs)]
        kinds, seen = places[:, hazards.KIND].astype(np.int8), places[:, hazards.SEEN]
        features = places[:, hazards.FIRST_FEATURE :].astype(np.float16)
        return cls(
            failed[shots], weight[shots], np.full(len(shots), ceiling), shot, own_traits, decode, kinds, seen, features
        )

    @classmethod
    def joined(cls, parts: Sequence["Examples"]) -> "Examples":
        shifted, shots, decodes = [], 0, 0
        for part in parts:
            shifted.append(part._replace(shot=part.shot + shots, decode=part.decode + decodes))
            shots, decodes = shots + len(part.failed), decodes + len(part.shot)
        return cls(*map(np.concatenate, zip(*shifted, strict=True)))

    def split(self, count: int, random: np.random.Generator) -> list["Examples"]:
        def grouped(groups: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
            members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups, minlength=count))[:-1])
            ranks = np.empty(len(groups), int)
            ranks[np.concatenate(members)] = np.concatenate([np.arange(len(own)) for own in members])
            return members, ranks

        group = random.integers(0, count, len(self.failed))
        (shots, shot_rank), (decodes, decode_rank) = grouped(group), grouped(group[self.shot])
        return [
            Examples(
                *(array[own] for array in self[:3]),
                shot_rank[self.shot[windows]],
                self.traits[windows],
                decode_rank[self.decode[places]],
                *(array[places] for array in self[-3:]),
            )
            for own, windows, places in zip(shots, decodes, grouped(group[self.shot][self.decode])[0], strict=True)
        ]


class Networks:
    def __init__(self, traits: np.ndarray, random: np.random.Generator) -> None:
        self._lowest, self._highest, self._centre = traits.min(axis=0), traits.max(axis=0), traits.mean(axis=0)
        self.parameters = [
            random.normal(0, 0.15, (KINDS, _INPUTS, HIDDEN)).astype(np.float32),
            np.full((KINDS, HIDDEN), 0.3, np.float32),
            random.normal(0, 0.02, (KINDS, HIDDEN, 2)).astype(np.float32),
            np.column_stack([np.zeros(KINDS), _FIRST_MISSED]).astype(np.float32),
        ]

    @classmethod
    def fitted(cls, by_case: list[Examples], steps: int) -> "Networks":
        """A case counts for the root of its failures, so that the quick ones do not drown the large."""
        random, labelled = np.random.default_rng(1), []
        for own in by_case:
            prior = _PRIOR_FAILURES / own.weight.sum()
            labelled.append(
                own._replace(
                    failed=np.maximum(own.failed, prior), weight=own.weight * 30 / math.sqrt(own.failed.sum() + 50)
                )
            )
        every = Examples.joined(labelled)
        networks, batches = cls(every.traits, random), every.split(len(every.failed) // _SHOTS_A_STEP + 1, random)
        means, squares = ([np.zeros_like(array) for array in networks.parameters] for _ in range(2))
        epochs = steps // len(batches) + 1
        for step, at in enumerate(np.concatenate([random.permutation(len(batches)) for _ in range(epochs)])[:steps], 1):
            rate = _RATE * min(step / 200, 1) * (1 + math.cos(math.pi * step / steps)) / 2
            gradients = networks.gradients(batches[at])
            for array, gradient, mean, square in zip(networks.parameters, gradients, means, squares, strict=True):
                mean += 0.1 * (gradient - mean)
                square += 0.01 * (gradient**2 - square)
                array -= rate * (
                    mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8) + _DECAY * array * (array.ndim == 3)
                )
        return networks

    def as_fit(self) -> Fit:
        first, biases, second, output_biases = (array.astype(float) for array in self.parameters)
        weights = np.zeros((KINDS, hazards.ROWS, HIDDEN))
        weights[:, :FEATURES], weights[:, hazards.BIAS] = (
            first[:, :FEATURES],
            biases - self._centre @ first[:, FEATURES:],
        )
        weights[:, hazards.GATE], weights[:, hazards.MISSED] = second.transpose(2, 0, 1)
        weights[:, hazards.OUTPUT_BIASES, :2] = output_biases
        return Fit(
            weights, first[:, FEATURES:].transpose(1, 0, 2), self._lowest.astype(float), self._highest.astype(float)
        )

    def chances(self, examples: Examples) -> np.ndarray:
        return -examples.ceiling * np.expm1(-self._forward(examples)[0] / examples.ceiling)

    def gradients(self, examples: Examples) -> list[np.ndarray]:
        """Of the negative log-likelihood."""
        hazard, layers, is_summed = self._forward(examples)
        survival = np.exp(-hazard / examples.ceiling)
        chance = np.clip(-examples.ceiling * np.expm1(-hazard / examples.ceiling), 1e-30, 1 - 1e-9)
        by_shot = examples.weight * (chance - examples.failed) / (chance * (1 - chance)) * survival
        by_decode, gradients = by_shot[examples.shot], [np.zeros_like(array) for array in self.parameters]
        first, _, second, _ = self.parameters
        for kind in reversed(range(KINDS)):
            decode, inputs, hidden, seen, terms = layers[kind]
            by_output = (by_decode[decode, None] * terms).astype(np.float32)
            by_hidden = by_output @ second[kind].T * (hidden > 0)
            gradients[0][kind], gradients[1][kind] = inputs.T @ by_hidden, by_hidden.sum(axis=0)
            gradients[2][kind], gradients[3][kind] = hidden.T @ by_output, by_output.sum(axis=0)
            if kind == SHOT:  # the others reach the loss through what it has seen, and through the logarithm of that
                by_feature = by_hidden @ first[kind, 0] / 4 * (np.abs(inputs[:, 0] + 2.375) < 2.625)
                by_decode = np.bincount(decode, (by_output[:, 0] + by_feature) / seen * is_summed, len(by_decode))
        return gradients

    def _forward(self, examples: Examples) -> tuple[np.ndarray, list, np.ndarray]:
        first, biases, second, output_biases = self.parameters
        sums, layers, traits = np.full(len(examples.shot), 1e-30), [], examples.traits - self._centre
        for kind in range(KINDS):
            own = np.flatnonzero(examples.kind == kind)
            decode, seen = examples.decode[own], examples.seen[own]
            inputs = np.hstack([examples.features[own], traits[decode]], dtype=np.float32)
            if kind == SHOT:
                margin = 4 * inputs[:, _MARGIN_FEATURE]
                is_whole = examples.traits[decode, Traits._fields.index("is_sliding")] == 0
                seen = np.maximum(sums[decode], np.exp(-margin) * (margin < _WIDEST_MARGIN) * is_whole)
                is_summed, inputs[:, 0] = seen == sums[decode], np.log(seen).clip(-20, 1) / 4
                sums = np.full(len(sums), 1e-30)
            hidden = np.maximum(inputs @ first[kind] + biases[kind], 0)
            terms = np.exp(np.minimum(hidden @ second[kind] + output_biases[kind], hazards.MOST_EXPONENT), dtype=float)
            terms[:, 0] *= seen
            sums += np.bincount(decode, terms.sum(axis=1), len(sums))
            layers.append((decode, inputs, hidden, seen, terms))
        return np.bincount(examples.shot, sums, len(examples.failed)), layers, is_summed
