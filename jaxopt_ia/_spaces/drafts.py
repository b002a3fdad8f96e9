"""Strings under mutation, changed in place one flip at a time. A flip costs what it touches."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_ia._arrays import order
from jaxopt_ia._arrays.keys import Key, scaled, word_at
from jaxopt_ia._arrays.lanes import Lanes, on_lanes
from jaxopt_ia._arrays.loops import fence, in_one_kernel, indices
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import Crowd, Mutants, constructive, walking
from jaxopt_ia._updates.base import Flip, Updates

_AHEAD = 16  # flips whose terms are fetched from memory at once


class Deck(NamedTuple):
    cards: Array  # [n, C, R]: the positions in any order
    stream: Array | None  # uint64[1, C, R], on a large instance: the draws that follow from it are known in advance


class Draft(NamedTuple):
    strings: Array  # uint32[W, C, R]
    deck: Deck
    memo: Any
    dealt: Array  # int32[C, R]: so many of the deck's first positions have been flipped


def new_deck(n: int, shape: tuple[int, ...], *, foresees: bool = False) -> Deck:
    cards = jnp.broadcast_to(indices(n, 3).astype("uint16" if n < 2**16 - 1 else "uint32"), (n, *shape))
    return Deck(cards, jnp.zeros((1, *shape), "uint64") if foresees else None)


def toggled(lanes: Lanes, strings: Array, position: Array, made: Any) -> Array:
    position = position.astype("uint32")
    return lanes.put(strings, position >> 5, lanes.get(strings, position >> 5) ^ jnp.uint32(made) << (position & 31))


@dataclasses.dataclass(frozen=True)
class Drafts:
    """The `Editor` of genes that are a `Draft`.

    Distinct random positions come from the first steps of Fisher and Yates's shuffle. They are uniform whatever
    order the deck is in, so one deck serves a whole run, and it lists what has to be undone.
    """

    problem: Landscape
    updates: Updates
    room: Array | None  # [R]. A run without room flips nothing, so that its deck stays as it is

    def score(self, genes: Draft, wanted: Any = True) -> Array:
        return self.updates.score(genes.memo)

    def flip(self, key: Key, genes: Draft, count: ArrayLike, unless: Any = False) -> Draft:
        return self._flips(genes, key, jnp.where(unless, 0, count))[0]

    def flip_each(self, key: Key, genes: Draft, rate: Array) -> Draft:
        """The number of flips is that of the geometric gaps which fit into n."""
        (count_key, flip_key), n = key.split(), self.problem.n
        scale = fence(jnp.broadcast_to(-1 / jnp.log1p(-rate), genes.dealt.shape))

        def leap(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            step, place, count = state
            gap = jnp.floor(-jnp.log(count_key.uniform(count.shape[:1], step)) * jnp.abs(scale))
            place = fence(jnp.minimum(place + gap + 1, n + 1))
            return step + 1, place, count + (place <= n)

        state = jnp.int32(0), jnp.zeros_like(scale), jnp.zeros_like(genes.dealt)
        return self.flip(flip_key, genes, lax.while_loop(lambda state: jnp.any(state[1] < n), leap, state)[2])

    def flip_more(self, key: Key, parent: Draft, genes: Draft, made: Array, count: Array) -> Draft:
        return self.flip(key, genes, count)

    def flip_block(self, genes: Draft, start: Array, length: Array) -> Draft:
        return self._flips(genes, start, length)[0]

    def walk(self, course: Key | Array, cells: Crowd, limit: ArrayLike, strict: bool) -> Mutants:
        if self.room is not None:  # one flip past the budget shows that it has cut the walk, unless flips are dear
            limit = jnp.minimum(limit, self.room + (not self.problem.calls_host))
        with walking(1):
            genes, cost = self._flips(cells.genes, course, limit, cells.score, strict)
        return Mutants(genes, self.score(genes), cost)

    def _flips(
        self, draft: Draft, course: Key | Array, limit: ArrayLike, parent: Array | None = None, strict: bool = False
    ) -> tuple[Draft, Array]:
        """Make `limit` flips, or fewer if a point is constructive against the score `parent`. Also count them."""
        n, in_a_row = self.problem.n, isinstance(course, Array)
        limit = fence(jnp.where(self.room is None or self.room > 0, limit, 0).astype("int32"))

        if draft.deck.stream is not None and isinstance(course, Key):
            first_use = draft.deck.stream == 0
            stream = jnp.where(first_use & (limit > 0), course.split()[0].words(first_use.shape[:2]), draft.deck.stream)
            draft = draft._replace(deck=draft.deck._replace(stream=stream))

        def work(lanes: Lanes, columns: Any, own: Any) -> Any:
            first, most = lanes.own(course if isinstance(course, Array) else draft.dealt), lanes.own(limit)
            to_beat = None if parent is None else lanes.own(parent)

            def going(step: Array, state: Any) -> Array:
                if to_beat is None:
                    return step < most
                return (step < most) & ((step == 0) | ~constructive(self.updates.score(state[1][0]), to_beat, strict))

            def card(step: Array) -> Array:
                """The place in the deck that this step of the shuffle takes its card from."""
                return first + step + lanes.below(cast(Key, course), n - first - step, step)

            def flip_next(step: Array, state: Any, made: Any) -> Any:
                (strings, deck), (memo, count), ready = state
                if in_a_row:
                    position = (first + step) % n
                else:
                    other, ready = (card(step), None) if ready is None else (ready, card(step + 1))
                    if deck.stream is not None and parent is not None:
                        other += self._fetched(lanes, deck.cards, lambda later: card(step + later), step % _AHEAD == 1)
                    elif deck.stream is not None:
                        deck, other = self._from_stream(lanes, deck, first + step, other, made)
                    deck, position = self._dealt(lanes, deck, (first + step) * made, fence(other * made))
                strings = toggled(lanes, strings, position, made)
                after = self.updates.after(Flip(lanes, strings, position, made), memo)
                return (strings, deck), (order.where(made, after, memo), count + made), ready

            # A lone run draws one step ahead: the processor holds back reads of the deck until it knows where the
            # writes before them go.
            ready = card(jnp.int32(0)) if in_one_kernel() and not in_a_row else None
            return lanes.loop(going, flip_next, (columns, own, ready))[:2]

        (strings, deck), (memo, count) = on_lanes(work, draft[:2], (draft.memo, jnp.zeros_like(draft.dealt)))
        return Draft(strings, deck, memo, draft.dealt if in_a_row else draft.dealt + count), count

    def _from_stream(self, lanes: Lanes, deck: Deck, top: Array, other: Array, made: Any) -> tuple[Deck, Array]:
        """A draw from the whole deck serves in the place of `other`, unless that card has been dealt."""
        stream, row = cast(Array, deck.stream), 0 * top
        count = lanes.get(stream, row)

        def card(later: Any) -> Array:
            return scaled(word_at(count + jnp.uint64(later)), self.problem.n)

        early = card(0) + self._fetched(lanes, deck.cards, card, count % _AHEAD == 0)
        deck = deck._replace(stream=lanes.put(stream, row, count + jnp.uint64(made)))
        return deck, jnp.where(early >= top, early, other)

    def _dealt(self, lanes: Lanes, deck: Deck, top: Array, other: Array) -> tuple[Deck, Array]:
        """One step of the shuffle, which swaps two cards, and its position."""
        n, (cards, stream) = self.problem.n, deck
        drawn, displaced = lanes.get(cards, other), lanes.get(cards, top)
        # XLA copies an array unless it sees that each read comes before the next write. So the first write waits for
        # both reads, by adding a 0 that XLA cannot foresee, and the position is read anew.
        cards = lanes.put(lanes.put(cards, other, displaced + (drawn >= n)), top, drawn)
        return Deck(cards, stream), lanes.get(cards, top).astype("int32")

    def _fetched(self, lanes: Lanes, cards: Array, card: Callable[[Any], Array], due: Array) -> Any:
        """0, after reading what the next flips are likely to. A processor waits for all of that at once."""
        fetch, n = self.updates.fetch, self.problem.n
        if fetch is None or not in_one_kernel():
            return 0

        def read(later: Array, zero: Array, _: Any) -> Array:
            position = lanes.get(cards, card(later))
            return zero | (fetch(position) & -(position >= n).astype("uint32")).astype("int32")

        return lanes.loop(lambda later, _: later < _AHEAD * due, read, jnp.int32(0))
