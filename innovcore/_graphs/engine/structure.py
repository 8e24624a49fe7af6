"""Innovation and obsolescence, which change the stages of ideas. Each notes the ideas whose rates it changes."""

from ..._automaton.random_numbers.distributions import uniform
from ..._support.jit import inline, subroutine
from .state import LIVE, OBSOLETE, UNOPENED, Arrays, GraphState


@subroutine
def innovate(state: GraphState, arrays: Arrays, index: int) -> None:
    """Open all unopened children of an idea, and give one of them the founder."""
    idea = arrays.ideas[index]
    before_founder = int(uniform(state) * idea.unopened) if idea.unopened > 1 else 0
    for link in range(idea.first_child, idea.first_child + idea.children):
        child = arrays.ideas[arrays.links[link]]
        if child.stage == UNOPENED:
            _activate(state, arrays, arrays.links[link])
            _swap(arrays, child.slot, state.L)
            _touch(state, arrays, arrays.links[link])
            state.L += 1
            child.stage, child.opened = LIVE, state.t
            state.depth = max(state.depth, child.generation)
            _tell_parents(state, arrays, arrays.links[link])
            if before_founder == 0:
                child.n = state.founders
                state.agents += state.founders
            before_founder -= 1


@subroutine
def make_obsolete(state: GraphState, arrays: Arrays, index: int) -> None:
    """Remove an exposed idea with its agents, and expose its children."""
    idea = arrays.ideas[index]
    if idea.stage == LIVE:
        state.L -= 1
        _swap(arrays, idea.slot, state.L)
    else:
        _tell_parents(state, arrays, index)
    state.active -= 1
    _swap(arrays, idea.slot, state.active)
    state.agents = max(0.0, state.agents - idea.n)
    idea.stage, idea.slot, idea.n = OBSOLETE, -1, 0.0
    idea.is_crowded = idea.is_exposed = False
    _touch(state, arrays, index)
    for link in range(idea.first_child, idea.first_child + idea.children):
        child = arrays.ideas[arrays.links[link]]
        # Where ideas have one parent, an unopened child is now out of reach, and its fate does not matter.
        if not child.is_exposed and (child.stage == LIVE or (child.stage == UNOPENED and state.merges)):
            child.is_exposed = True
            _activate(state, arrays, arrays.links[link])
            _touch(state, arrays, arrays.links[link])


@inline
def _activate(state: GraphState, arrays: Arrays, index: int) -> None:
    """Give an idea a slot at the end of the list, unless it has one."""
    idea = arrays.ideas[index]
    if idea.slot < 0:
        idea.slot = state.active
        arrays.active[state.active] = index
        state.active += 1
        state.is_at_edge |= not idea.is_complete


@inline
def _swap(arrays: Arrays, slot: int, other: int) -> None:
    active = arrays.active
    active[slot], active[other] = active[other], active[slot]
    arrays.ideas[active[slot]].slot = slot
    arrays.ideas[active[other]].slot = other


@inline
def _tell_parents(state: GraphState, arrays: Arrays, index: int) -> None:
    """Count an idea as no longer unopened. That may take its parents off the front."""
    idea = arrays.ideas[index]
    for link in range(idea.first_parent, idea.first_parent + idea.parents):
        parent = arrays.ideas[arrays.links[link]]
        parent.unopened -= 1
        if parent.unopened == 0 and parent.stage == LIVE:
            _touch(state, arrays, arrays.links[link])


@inline
def _touch(state: GraphState, arrays: Arrays, index: int) -> None:
    arrays.touched[state.touched] = index
    state.touched += 1
