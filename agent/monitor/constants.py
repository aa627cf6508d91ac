"""The tuned numbers of the views, of learning and of the alarm. `make ablation` tries each.

A day is 86,400 seconds or, for rows without times, a share of the budget (see `Calendar`).
"""

# A margin is the sum of a tail and a width, widened and capped, and then a floor.
# The tail: this times the fall from the furthest period's extreme to that of a lower one, over the
# log of its rank. The lower one is this share down the ranking, above the weekends.
TAIL = 1.9
RANK = 0.4
# A tail that outruns the change from one period to the next is heavy, and grows by this power.
HEAVY = 1.0
# Shares of the envelope's width, for a value and for a wait, which varies more.
WIDTH = 0.19
WAIT_WIDTH = 0.55
# Relations err further, at times, than their past suggests.
RELATIONS = 1.8
# Rarer things are yet to come: margins widen by this power of the budget over the experience.
WIDENING_POWER = 0.35
MOST_WIDENING = 8.0
LEAST_WIDENING = 0.55
# More channels give chance more tries, so the budget counts as longer by this power of them.
CHANNELS_POWER = 0.4
# A young monitor has yet to see a whole week twice.
YOUNG_WIDENING = 1.6
# And a view widens by this over the number of periods in which it has been seen.
FEW_PERIODS = 4.0
# Each harmless alarm widens all margins by this share, for up to so many alarms, of which so many
# are forgotten in one budget.
CAUTION = 0.55
MOST_OWED = 2.5
FORGOTTEN = 0.7
# No margin exceeds this share of its channel's range, times the root of the widening.
CAP = 0.8
# Floors, below which nobody would call a change one: a share of the range, and days of waiting.
FLOOR = 0.01
STILL_FLOOR = 0.2

# Views. Spans are in ticks.
# Each of a view's means spans this many times the one before.
SCALE_RATIO = 5.0
# A value more margins out than this does not reach the slower means, so they need not forget it.
PASSED_ON = 3.0
# The span of the slow mean that the view called "lately" starts from.
LATELY = 288.0
# Levels are clipped this share of the everyday range beyond it, so that an upset blinds no view.
CLIP = 0.5
# The shares of the variance that a daily profile and a relation must explain on unseen ticks, and
# the share of what is left that each of a relation's terms must.
LEAST_DAILY = 0.25
LEAST_EXPLAINED = 0.5
LEAST_GAIN = 0.05
# The longer of the two lags with which a partner may act.
LONG_LAG = 18.0
# Nothing is expected from a partner that is this share of its range beyond its everyday range.
REACH = 0.25
# A channel is either off or on if its ticks in between are fewer than this share of the rarer.
TWO_STATES = 0.2
# Lone spikes are told at a budget of up to so many rows, unless that is weeks.
SPIKE_ROWS = 5000.0

# Size.
# Past the first margin, it takes at least this share of the channel's range to add 1 to a size.
SIZE_UNIT = 0.2
CRITICAL = 5.0
# A departure has grown when its size has been multiplied by this.
GROWTH = 2.0

# Learning.
# Days before a quiet tick teaches, so that a creep gets ahead of its envelope, and the age in days
# up to which that is shorter in proportion.
DELAY = 7.0
DELAY_AGE = 49.0
# Ranges by which quiet ticks alone may move a level, so that the slowest creep is told at last.
CREEP = 3.0
# Days after which a warning that has not grown is the new normal.
PATIENCE = 21.0
# Days for which a monitor is young, and for which a young one's warning stands.
YOUTH = 13.5
YOUNG_PATIENCE = 1.5
# An episode this many margins out is not learnt when it ends, whatever its size: a contact moved.
FAR = 1000.0
# An excursion by this many ranges beyond all else is left out of a baseline. By that many, and for
# no more than so many readings, it is wild, and never learnt.
UPSET = 1.5
WILD = 8.0
WILD_READINGS = 4.0
# A refit comes when the experience has grown by this share, or after so many ticks.
REFIT_GROWTH = 0.15
REFIT_TICKS = 576.0
# The latest ticks that are never dropped to make room.
KEPT_TICKS = 3500.0

# The alarm.
# Margins outside an envelope at which a channel in alarm is still wrong.
STILL_WRONG = 0.5
# It must then be right for this many times as long as it was wrong, up to so many days, as what
# follows an upset is part of it.
HOLD = 6.0
LONGEST_HOLD = 0.15
# If it is wrong again within so many days, it must be right for as long. That spans a weekend.
RELAPSE = 2.75
# Days within which a related channel that goes wrong is the same fault; at first, any channel.
UNFOLDING = 2.0
