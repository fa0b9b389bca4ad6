"""Everything that the automatic method may try. Each entry looks at the findings, and offers something or nothing."""

from collections.abc import Callable, Iterator, Sequence

from evenly.integrate.auto.cells import start as cells
from evenly.integrate.auto.controls.fit import Fit, Subject
from evenly.integrate.auto.evidence.findings import Candidate, Findings
from evenly.integrate.auto.maps import fold, periodize, tilt
from evenly.integrate.auto.points.net import NET_RATE, SortedNet
from evenly.integrate.auto.train import cross, cuts


def _net(found: Findings) -> Iterator[Candidate]:
    yield Candidate(found.plan(SortedNet(found.survey.importance), rate=NET_RATE))


#: A small budget lets only the first few candidates start.
OFFERS: tuple[Callable[[Findings], Iterator[Candidate]], ...] = (
    cuts.offer,
    fold.offer,
    tilt.offer,
    periodize.offer,
    _net,
)

#: Each gives a control to grow, if it suits the subject.
FITS: tuple[Callable[[Subject], Fit | None], ...] = (cross.start, cells.start)


def fits(subjects: Sequence[Subject]) -> list[Fit]:
    """What is worth starting on each subject."""
    return [fit for subject in subjects for start in FITS if (fit := start(subject)) is not None]


def candidates(views: Sequence[Findings]) -> list[Candidate]:
    """What is offered for each view of the integrand; or just one candidate that is certain to win."""
    offered = []
    for view in views:
        for candidate in (candidate for offer in OFFERS for candidate in offer(view)):
            if candidate.certain:
                return [candidate]
            offered.append(candidate)
    return offered
