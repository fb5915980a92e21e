"""Marking a drawn bound that may not hold. It is done to whole curves, since a run can void one at any tick."""

from collections.abc import Mapping

from ..claims import Claim, Worth, reaches
from ..ports import GaussianPort, Port
from .pictures import Curve, Picture

NOT_PROVED, NOT_GUARANTEED = "not proved", "not guaranteed"
_MILDEST_FIRST = ("", NOT_GUARANTEED, NOT_PROVED)


def mark_of(claim: Claim, wires: Mapping[str, Port]) -> str:
    """A covariance guarantees nothing in any case, so one that is only approximate needs no mark."""
    is_covariance = any(isinstance(port, GaussianPort) and port.claim is claim for port in wires.values())
    if claim.worth is Worth.APPROXIMATE and not is_covariance:
        return NOT_GUARANTEED
    return NOT_PROVED if claim.worth is Worth.VOID else ""


def gravest(*marks: str) -> str:
    return max(marks, key=_MILDEST_FIRST.index)


def marked(picture: Picture, wires: Mapping[str, Port]) -> Picture:
    """Each curve's claim as it now stands, in words that can go to another process. `wires` lead into the scope."""

    def settle(curve: Curve) -> Curve:
        if curve.claim is None:
            return curve
        rests_on = tuple(name for name, port in wires.items() if reaches(port.claim, curve.claim))
        return _with_mark(curve._replace(claim=None, rests_on=rests_on), mark_of(curve.claim, wires))

    return picture.with_curves(settle)


def marked_by_other_runs(picture: Picture, marks: Mapping[str, str]) -> Picture:
    """`marks` has the gravest that any batch found on each wire."""
    return picture.with_curves(
        lambda curve: _with_mark(curve, gravest(curve.mark, *map(marks.__getitem__, curve.rests_on)))
    )


def _with_mark(curve: Curve, mark: str) -> Curve:
    if mark == curve.mark:
        return curve
    label = curve.label.removesuffix(f" ({curve.mark})").removesuffix(f" ({mark})")
    return curve._replace(label=label and f"{label} ({mark})", mark=mark)
