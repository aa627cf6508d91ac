"""What is learnt and when, as a table. Ages are in days."""

from math import inf

import pytest

from tocsin.agent.monitor import constants
from tocsin.agent.monitor.normal import rules
from tocsin.agent.monitor.normal.calendar import Calendar

# Without times, a day is a share of the budget.
CALENDAR = Calendar(False, 150.0)
GROWN, PINNED = rules.Terms(CALENDAR), rules.Terms(CALENDAR, keep_learning=False)
YOUNG = rules.Terms(CALENDAR, born=95.0, armed_at=95.1)
WARNING = {"size": 2.0, "excess": 2.0}
CRITICAL = {"size": 9.0, "excess": 9.0, "critical_at": 101.0}
WILD = {"size": 900.0, "excess": 900.0, "critical_at": 100.0, "readings": 3.0}


def episode(**fields):
    """It began to depart on day 99, and was found wrong on day 100."""
    usual = {"after": 99.0, "opened": 100.0, "grew_at": 100.0, "readings": 500.0}
    return rules.Episode(**{"channel": 0, "alarm": 1} | usual | fields)


@pytest.mark.parametrize(
    ("fields", "outcome", "terms", "learnt_from"),
    [
        (WARNING, "recovered", GROWN, 99),
        (WARNING, "settled", GROWN, 99),
        (WARNING, "recovered", PINNED, inf),
        (WARNING | {"seen": True}, "recovered", GROWN, inf),
        (WARNING | {"seen": True, "accepted": True}, "recovered", PINNED, 99),
        (CRITICAL, "recovered", GROWN, inf),
        (CRITICAL, "recovered", YOUNG, 99),
        (CRITICAL | {"charted": True}, "recovered", YOUNG, 99),
        (CRITICAL | {"charted": True, "first": True}, "recovered", YOUNG, inf),
        (CRITICAL | {"accepted": True}, "accepted", GROWN, 99),
        # Only the mild level that followed it.
        (CRITICAL, "settled", GROWN, 101),
        # A constant's move has no size to speak of, but is beyond all its margins.
        (WARNING | {"excess": 1e9, "until": 101.0}, "recovered", GROWN, inf),
        (WARNING | {"excess": 1e9, "until": 110.0, "first": True}, "recovered", GROWN, inf),
        (WARNING | {"excess": 1e9, "until": 110.0}, "recovered", GROWN, 99),
        (WILD, "recovered", YOUNG, inf),
        (WILD, "settled", YOUNG, inf),
        (WILD | {"accepted": True}, "recovered", GROWN, inf),
        (WILD | {"accepted": True}, "accepted", GROWN, 99),
        (WARNING | {"stuck": True}, "recovered", GROWN, inf),
        (WARNING | {"stuck": True, "accepted": True}, "accepted", YOUNG, inf),
        (WARNING | {"stuck": True}, "recovered", YOUNG, 99),
    ],
)
def test_what_an_episode_teaches(fields, outcome, terms, learnt_from):
    assert rules.teaches_from(episode(**fields, outcome=outcome), terms) == learnt_from


@pytest.mark.parametrize(
    ("fields", "terms", "settles_at"),
    [
        (WARNING, GROWN, 121),
        (WARNING | {"grew_at": 110.0}, GROWN, 131),
        (CRITICAL | {"critical_at": 300.0}, GROWN, 321),
        (WARNING, PINNED, inf),
        (WARNING | {"seen": True}, GROWN, inf),
        (WARNING | {"stuck": True}, GROWN, inf),
        (WARNING, YOUNG, 101.5),
        (WARNING | {"charted": True}, YOUNG, 121),
        (WARNING, YOUNG._replace(armed_at=99.0), 104),
        (CRITICAL | {"critical_at": 105.0}, YOUNG, 105 + 1.5 / 8),
    ],
)
def test_when_a_standing_episode_settles(fields, terms, settles_at):
    assert rules.settles_at(episode(**fields), terms) == settles_at


@pytest.mark.parametrize(
    ("fields", "again_at", "holds"),
    [
        (CRITICAL, 103, True),
        (CRITICAL, 106, False),
        (WARNING | {"learnt_from": 99.0}, 103, False),
        (WILD, 103, False),
    ],
)
def test_which_relapses_are_held(fields, again_at, holds):
    earlier = episode(**fields, until=102.0, outcome="recovered")
    assert rules.hold(earlier, again_at, CALENDAR) == constants.RELAPSE * holds


@pytest.mark.parametrize(
    ("age", "terms", "until"),
    [(200, GROWN, 193), (200, PINNED, 0), (95.1, YOUNG, 95.1), (200, YOUNG, 193)],
)
def test_how_late_quiet_ticks_teach(age, terms, until):
    assert rules.quiet_until(age, terms) == pytest.approx(until)


def test_margins_narrow_with_experience_as_far_as_the_memory_holds_it():
    factors = [rules.widening(age, 57, 4, YOUNG) for age in (95.05, 95.2, 100, 120, 152, 900)]
    assert factors[0] == inf
    assert factors[:5] == sorted(set(factors), reverse=True)
    assert factors[4] == factors[5] > rules.widening(900, 57, 1, YOUNG)


@pytest.mark.parametrize(
    ("ended", "fields", "alarms_owed"),
    [
        ([], {}, 0),
        ([400], {}, 1),
        ([400, 400], {}, 2),
        ([400] * 9, {}, constants.MOST_OWED),
        ([100], {}, 0),
        ([400], {"learnt_from": inf}, 0),
        # The views had no part in it.
        ([400], {"excess": 0.5}, 0),
        ([400], {"opened": 5.0}, 0),
    ],
)
def test_harmless_alarms_widen_the_margins_for_a_while(ended, fields, alarms_owed):
    harmless = WARNING | {"learnt_from": 99.0} | fields
    episodes = [episode(**harmless, alarm=n, until=until) for n, until in enumerate(ended)]
    wanted = (1 + constants.CAUTION) ** alarms_owed
    assert rules.caution(episodes, 400, GROWN) == pytest.approx(wanted)
