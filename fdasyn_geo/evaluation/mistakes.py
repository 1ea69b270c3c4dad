"""Refuse a test that was set up wrongly, since it could pass a release that leaks."""

import numpy as np
import pandas as pd

from fdasyn_geo.evaluation.sets import TripSet, trip_sets
from fdasyn_geo.io.sources import TripSource, ZoneLike
from fdasyn_geo.support.errors import FdasynError, counted, warn
from fdasyn_geo.trips.split_tags import SPLIT_TAG

UNTAGGED = (
    "Nothing shows how these sets belong together. The result holds only if the synthetic trips "
    "were made from exactly the real trips given here, by a generator that never saw the holdout."
)
NO_PEOPLE = (
    "The real trips have no person ids, so nothing shows that people with several trips are "
    "protected."
)
_SAME_LAYER_SHARE = 0.9  # of the trips, equal in id and start; cleaning may have changed the others
_MOST_SHARED = 0.02  # of the holdout's trips, which may equal a real one in start and length
_REDO = "Split the trips by person, synthesize from one part, and give the other as the holdout."


def _mix_up(real: TripSet, synthetic: TripSet, name: str = "real trips") -> str | None:
    """The likely mistake, if the second set does not look like it was made from the first."""
    named, made_up = real.person_ids is not None, synthetic.person_ids is not None
    keys = [pd.MultiIndex.from_arrays([s.ids.map(str), s.tracks.starts]) for s in (real, synthetic)]
    if named == made_up and keys[0].isin(keys[1]).mean() >= _SAME_LAYER_SHARE:
        return (
            f"The synthetic trips are the {name} again, with the same ids and times. Most likely "
            "one layer or file was given for both: choose the synthetic one."
        )
    if (made_up and not named) or (real.tag and real.tag.settings):
        return (
            f"The {name} and the synthetic trips seem to be swapped: the first look synthetic, "
            "or only the second have person ids. Swap them, or remove ids that are made up."
        )
    return None


def compared_sets(
    real: TripSource, synthetic: TripSource, timezone: ZoneLike | None = None
) -> list[TripSet]:
    """For counts, which give no verdict: a likely mistake gets a warning."""
    sets = trip_sets(timezone, real=real, synthetic=synthetic)
    if mistake := _mix_up(sets[0], sets[1]):
        warn(mistake)
    return sets


def require_valid_test(real: TripSet, synthetic: TripSet, holdout: TripSet | None) -> None:
    if holdout is not None:
        _require_other_trips(real, holdout)
    for name, trips in (("real trips", real), ("holdout", holdout)):
        if trips is not None and (mistake := _mix_up(trips, synthetic, name)):
            raise FdasynError(mistake)
    if holdout is not None:
        _require_one_split(real, synthetic, holdout)


def _require_other_trips(real: TripSet, holdout: TripSet) -> None:
    keys = [
        pd.MultiIndex.from_arrays([s.tracks.starts, np.round(s.tracks.lengths)])
        for s in (real, holdout)
    ]
    if (shared := keys[1].isin(keys[0]).mean()) > _MOST_SHARED:
        raise FdasynError(
            f"{shared:.0%} of the holdout's trips are also among the real trips. The holdout must "
            f"be other people. {_REDO}"
        )


def _require_one_split(real: TripSet, synthetic: TripSet, holdout: TripSet) -> None:
    used, made, held = real.tag, synthetic.tag, holdout.tag
    if made is not None and made.is_mixed:
        mistake = "The synthetic trips were made from several parts of a split together."
    elif made is not None and held is not None and made.part == held.part:
        mistake = "The synthetic trips were made from the holdout: the two parts may be swapped."
    elif made is not None and used is not None and made.part != used.part:
        mistake = "The synthetic trips were made from another split than these real trips."
    elif used is not None and held is not None and used.split != held.split:
        mistake = "The real trips and the holdout come from different splits."
    else:
        return
    raise FdasynError(f"{mistake} The column {SPLIT_TAG!r} shows it. {_REDO}")


def doubts_about(real: TripSet, synthetic: TripSet, holdout: TripSet | None) -> list[str]:
    """What may be wrong with the test, although that is not certain."""
    doubts = []
    if real.person_ids is None or (holdout is not None and holdout.person_ids is None):
        doubts.append(NO_PEOPLE)
    elif holdout is not None and holdout.person_ids is not None:
        ids = [set(side.dropna().map(str)) for side in (real.person_ids, holdout.person_ids)]
        if shared := ids[0] & ids[1]:
            doubts.append(
                f"{len(shared):,} person ids are in both the real trips and the holdout. If "
                "they are the same people, the attacks look weaker than they are."
            )
    if holdout is not None and synthetic.tag is None and (real.tag or holdout.tag):
        doubts.append(
            "The synthetic trips lack the tag of this split, so they were probably made from all "
            "the people, holdout included, and then no attack can work. Synthesize from the real "
            f"part alone. If another generator did that, copy the column {SPLIT_TAG!r} to them."
        )
    elif holdout is not None and synthetic.tag is not None and real.tag is None:
        doubts.append(
            "The synthetic trips were made from one part of a split, but the real trips lack its "
            f"column {SPLIT_TAG!r}. Give that very part as the real trips."
        )
    return doubts + doubts_about_output(synthetic)


def doubts_about_output(synthetic: TripSet) -> list[str]:
    doubts = []
    if synthetic.motionless:
        rows = counted(synthetic.motionless, "synthetic trip")
        doubts.append(f"Not tested, as motionless: {rows}. Remove such rows: they may mark homes.")
    if synthetic.person_ids is not None:
        doubts.append("The synthetic trips have person ids. Remove them unless they are made up.")
    return doubts
