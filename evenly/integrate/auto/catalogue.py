"""Everything that the automatic method may try. Each entry looks at the findings, and offers something or nothing."""

from collections.abc import Callable, Iterator, Sequence

from evenly.integrate.auto.controls import separable
from evenly.integrate.auto.evidence.findings import Candidate, Findings
from evenly.integrate.auto.maps import fold, periodize, tilt
from evenly.integrate.auto.points.net import NET_RATE, SortedNet


def _net(found: Findings) -> Iterator[Candidate]:
    yield Candidate(found.plan(SortedNet(found.survey.importance), rate=NET_RATE))


#: A small budget lets only the first few candidates start.
OFFERS: tuple[Callable[[Findings], Iterator[Candidate]], ...] = (
    separable.offer,
    fold.offer,
    tilt.offer,
    periodize.offer,
    _net,
)


def candidates(views: Sequence[Findings]) -> list[Candidate]:
    """What is offered for each view of the integrand; or just one candidate that is certain to win."""
    offered = []
    for view in views:
        for candidate in (candidate for offer in OFFERS for candidate in offer(view)):
            if candidate.certain:
                return [candidate]
            offered.append(candidate)
    return offered
