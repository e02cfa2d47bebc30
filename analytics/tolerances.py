"""Every tolerance of the engine, with its reason.

A name ends in its unit: _S seconds, _M metres of water, _L litres. Any other is a share, a chance or a count.
"""

# Gathering
# The longest tick, and a step at rest. Two of a lateral's ticks confirm a burst within 2 minutes. A zone takes a
# quarter of an hour to fill. A station's are shorter, to catch its pump running against shut valves, or standing.
STEPS_S = {"lateral": (50.0, 600.0), "zone": (240.0, 3 * 3600.0), "station": (120.0, 0.0)}
TICK_READINGS = {"lateral": 10, "zone": 24, "station": 24}  # under faster polling
MANY_ZONES, LARGE_FARM_TICK_S = 16, 480.0  # a larger station is stepped more coarsely, to keep up with its log
SHORTEST_TICK_S = 10.0  # under fast polling; shorter spans hold too little water
CALM_FLOW, CALM_PRESSURE = 0.2, 0.05  # from one tick to the next: less than a surge, or than a valve that is closing
CALM_FILLS, CALM_S = 1.5, 240.0  # ticks stay short after a change while the pipe fills, and then to confirm it
DISORDER_S = 120.0  # instruments on different buses arrive a little out of turn
LATEST_REPORT_S = 3600.0  # a radio network may hold a report back for a few of its periods
CLOCK_WENT_BACK_SAMPLES = 5  # in a row; fewer are strays
EVENT_REPEAT_S = 600.0  # a bad spell is one event

# Cleaning: gauges
POSSIBLE_PRESSURE_M = (-11.0, 250.0)  # from a vacuum to the strongest pipe sold; beyond it is a code for "no value"
STRAY_M, STRAY_TIMES = 2.0, 2.5  # and of the lower reading: more than a cloud or a backwash does in one reading
DRY_AT_REST_M = 1.0  # a zero error is less
HABIT_READINGS = 50  # changes seen before a gauge's habit is known
LONGEST_HABIT_READINGS = 60  # a longer spell of stillness was a fault, not a habit
FLICKER = 0.6  # of its readings change, if a gauge's noise is as large as its step
FLAT_READINGS = 20  # a gauge that flickers by chance does not stand still for so many
FINE_GAUGE_M = 0.15  # a coarser one may stand still on any regulated supply
COARSEST_GAUGE_M = 1.0  # the first changes seen may be a valve opening, and not the gauge's step

# Cleaning: pace
GAP_S = 900.0  # shorter pauses in the record are bridged
GAP_INTERVALS = 4  # so are a few lost rows of a slow logger
LONGEST_INTERVAL_S = 7200.0  # a whole irrigation fits between readings further apart
PACE_READINGS = 12  # before an instrument's pace is known
POLLED_MISSES = 0.05  # a polled instrument misses fewer of its rows
REGULAR_PACE = 0.4  # of the time between reports; one in five lost varies it by less, and reports on change by more
MISSED_POLLS = 3  # in a row; a noisy bus loses one or two
LOST_REPORTS = 9  # periods; with one report in five lost, eight running are lost about once in ten seasons
HELD_REPORTS = 4.5  # periods for which a last report stands for the present
HELD_S = 60.0  # and the least time for which it does

# Cleaning: meters
ORDINARY_FLOW = 2.0  # times the design flow; a faster rise waits for the next reading to confirm it
GREATEST_FLOW = 12.0  # times the design flow: an open end, or a scale that is out by ten
SLOWEST_REFRESH_S = 1200.0  # a meter may hold its total this long while water passes
COARSEST_STEP_L = 10.5  # assumed until the meter shows its own
CONFIRMING_READINGS = 3  # that count on from a new total
STAMP_ERROR_S = 0.15  # between a meter's reading and its time stamp

# Segmenting
FLOWING_SHARE = 0.15  # of the usual flow; less is seepage
LEAST_PAUSE_S = 20.0  # a shorter one is no stop
UNKNOWN_EDGE_GAP_S = 360.0  # 10 L pulses on a short lateral
STALL_S = 600.0  # under pressure with no count, for a meter whose pace is known
FIRST_STALL_S = 3900.0  # for one that has never counted: some refresh only each hour
DRY_M = 0.25  # a gauge's noise about its reading at rest
WET_M = 1.0  # emitters barely drip under less
WORKING_PRESSURE_M = 2.5  # before anything is known of a line
MOST_HELD_M = 4.0  # that non-drain emitters hold in a shut line
WORKING_SHARE = 0.3  # of the way from rest to the usual pressure, with only gauges to go by
METERED_WORKING_SHARE = 0.55  # and with a meter that can start an irrigation by itself
WORKING_MEMORY_S = 7200.0  # of running, over which the usual pressure follows a fall
CAUGHT_UP = (
    0.01  # change of tail over head in one time constant of the filling, which leaves about half as much to come
)
FULL_AFTER_FILLS = 2.5  # times the pipe's volume over its flow: seven time constants
LEAST_FILL_S = 20.0  # for a line that was running when the record began
USUAL_FILL_S = 600.0  # where the tape is unknown
STILL_OPEN = 0.92  # of the pressure: a shut line has fallen further by the next step
STILL_RUNNING = 0.75  # of the pressure: the low point of a cycling pump
DIP = 0.35  # of the working pressure: below it the high end of a line takes in air
FLOW_WENT_ON = 0.5  # of the flow, in the next piece: more than trickles through a closing valve
SURGE = 0.25  # over the last window's flow; more than a cycling pump gives
SURGE_LEARNING = 0.15  # each piece, so that a surge is cut short for three of them or more
SELF_EVIDENT_S = 120.0  # a piece so long hardly feels a valve that closes in its last seconds
WINDOW_TICKS = 2.5  # about two minutes, and enough to average a gauge's noise
WINDOW_ERROR = 0.015  # that the meter's steps may leave in a window's flow
LONGEST_WINDOW_S = 600.0  # however coarse the meter
LONGEST_RUN_S = 2 * 86400.0  # in a controller's list of runs
RUN_TIME_ERROR_S = 30.0  # such a list is in whole minutes, and includes the filling
VALVE_LAG_S = 900.0  # for a zone to fill or drain after its valve moves
PUMP_LAG_S = 240.0  # for a pump to start or stop; a zone waits longer, so that its station is heard first

# Gauges beside their line
LARGEST_ZERO_M = 1.0  # 2.5 % of a 4 bar span; more at rest is water
ZERO_STEP_M = 0.12  # more than a zero drifts in a day
ZERO_READINGS = 30  # that a zero is averaged over
STILL_M = 0.15  # a line that changes by more between steps is still draining
DRAINED_S, SURELY_DRAINED_S = 900.0, 6 * 3600.0  # the upper end of a line, and the lower
UNKNOWN_ZERO_M = 0.25  # a cheap gauge's, where it cannot be seen
CHEAP_ZERO_M = 0.15  # one gauge that is out by this much shows that both are cheap
ZERO_DOUBT = 0.3  # of a zero: it moves with temperature between rest and running
OTHER_MOVED_M = 0.15  # the other gauge, while this one stands still
SENSOR_CONFIRM_S = 240.0  # longer than a backwash
WORKS_AGAIN_S = 60.0  # a stray reading is no recovery
ODD_AT_REST_S = 900.0  # longer than any line takes to fill or drain

# Measuring
TIMED_VOLUME_SIGMAS = 35  # keeps the mean of three timed runs within about 1.5 %
BEYOND_HABIT = 3.0  # times the wettest day so far, across a gap
HABIT_DAYS = 3  # with water, before the wettest of them is a habit
LONG_WATERING_S = 4 * 3600.0  # in a day, at the design's flow
MOST_UNCONFIRMED = 20  # amounts that can still be taken back
UNCONFIRMED_FOR_S = 14 * 86400.0  # for the alert, if nobody logs a new meter
STRAGGLER_S = 6 * 3600.0  # a lateral that began so long before the others is not waited for
UNIFORMITY_CLEARS = 0.02  # above the limit

# The model
USUAL_HEAD_M = 10.0  # of drip tape
USUAL_FRICTION, FRICTION_SPREAD = 1.1, 0.2  # emitters obstruct the bore by 0 to 40 %
UNKNOWN_FRICTION_SPREAD = 1.5  # where the tape is unknown
OFFSET_M, ZONE_OFFSET_M = 0.06, 0.3  # the survey of the fall, and the gauges' gains; a zone has its submain too
COMPENSATING_X = 0.15  # an exponent under this is pressure-compensating tape
REGULATES_FROM_M, REGULATES_ABOVE_M = 3.0, 4.0  # such tape usually, and surely
MODEL_DOUBT = 0.01  # of any effect that the model predicts

# Fitting
WINDOW_FLOW_SCATTER, WINDOW_LOSS_SCATTER_M = 0.01, 0.05  # until a line shows its own
FLUTTER_WINDOWS = 40  # that it is learned over
CHANGE_SIGMAS = 4.0  # for a window to differ from its pool: once in 15,000 by chance
LEAST_FLOW_CHANGE, LEAST_LOSS_CHANGE_M = 0.02, 0.12  # no fault worth telling is smaller
LEAST_BLIND_CHANGE = 0.15  # with no gauge, a change of pressure does as much
OTHER_PRESSURE = 0.45  # as a logarithm; observations further apart are not averaged
CONFIRM_WINDOWS, CONFIRM_S, SLOW_CONFIRM_S = 3, 60.0, 240.0  # three windows and a minute, or two and four minutes
LONGEST_POOL_S = 6 * 3600.0  # water that never stops is still judged and learned from

# Nuisances, as standard deviations. The daily ones are starting values: each line learns its own.
DAILY_FLOW = 0.005  # 3 C of water temperature at 0.1 to 0.3 % a degree
DAILY_NET_FLOW = 0.005  # what neighbours do not share: the meter, and each line's own soil
DAILY_LOSS_M = 0.012  # two gauges' drift
DAILY_FRICTION = 0.012  # viscosity: 0.6 % of the loss for each degree
DAILY_BLIND_FLOW, DAILY_REGULATED_FLOW = 0.1, 0.02  # with no gauge: a lateral, and a zone behind its regulator
USUAL_DAYS, SCATTER_DAYS = 2.0, 20.0  # that a starting value counts for, and that a line's own is learned over
WILD_DAY_SIGMAS = 4.0  # the most that one day teaches
LEAST_FREEDOM, MOST_FREEDOM = 6.0, 14.0  # of Student's t: real days have heavier tails than a normal law
MOST_DAYS_APART = 3.0  # a wild day is one day's luck, so each further day thins the tails
DRIFT_FLOW, DRIFT_FRICTION = 0.0008, 0.004  # in a day, as a random walk: most of a degree of the water's warmth
EDGE_SHARE = 0.4  # of a pressure's swing, that the ends of a span may leave between instruments
SAME_DAY_S = 8 * 3600.0  # irrigations closer than this share their weather
EXPONENT_DOUBT, ASSUMED_EXPONENT, UNKNOWN_EXPONENT = 0.03, 0.08, 0.25  # from a data sheet; assumed; with no tape
FRICTION_POWER_DOUBT = 0.05  # of how the loss follows the pressure
GAIN_MISMATCH = 0.007  # between two gauges of 0.5 %
OFFSET_SHARE_DOUBT = 0.5  # of a loss that the model leaves over: it may be constant, or follow the pressure
ZERO_CHANGE_DOUBT = 0.5  # of a change in a gauge's zero: it may have been standing water
LARGEST_WEATHER = 0.08  # soil takes 10 % at most from a 1 L/h emitter (Warrick and Shani 1996), and not all in a day
SEASONAL_FLOW, SEASONAL_NET_FLOW = 0.02, 0.008  # 10 C over a season; and what neighbours do not share of it
SEASONAL_LOSS_M, SEASONAL_FRICTION = 0.08, 0.05  # the same, for the gauges and for viscosity
SEASONAL_EXCUSE = 0.03  # of a fall that a whole zone shares
BATCH_SPREAD = 0.035  # tape against its data sheet, with a class 2 meter's 2 %
GENEROUS_TAPE, MOST_SHARED_EXCESS = 0.05, 0.15  # over the paper's limit for a leak; and where neighbours share it
DESIGN_LOSS_M = 0.3  # a fall that was guessed
ONE_GAUGE_MARGIN = 0.07  # the design's friction stands in for the other
HAND_GAUGE_M, HAND_FLOW = 0.15, 0.01  # a baseline that a user sets
UNKNOWN_DEPOSITS = 0.3  # that a flush may remove where no design says what clean is

# Neighbours and the past
POST_STANDS_S = 7200.0  # for which a precise word on the weather is kept before a much rougher one
LEAST_NEIGHBOURS, MOST_NEIGHBOURS = 3, 25  # a median needs three, and gains little from more
SAME_STATE = 0.03  # of the flow: days further from the last one are not the state just before a step
RECENT_DAYS = 8  # kept as a line's own past
STEP_DAYS = 4  # over which a small step is sought
LEVEL_DAYS = 3  # averaged against the baseline
SHARP_FOR_S = 10 * 86400.0  # after which slow clogging blurs a step
MOST_STANDING = 4  # faults on one line

# Weighing: chances for a given day. Each fault's own is in its file.
WORTH_WEIGHING = 9.0  # squared standard deviations; under this no hypothesis can win
NO_CHANGE_CHANCE = 0.03  # at most, for an alert
KIND_CHANCE = 0.9  # at least, to name a fault before its irrigation is over
TIE_PATIENCE_S = 1800.0  # or before it has shown for this long; a change that weather could make waits as long
TIE = 0.15  # of the best explanation's chance, for a rival to be named beside it
INCUMBENT = 20.0  # times its prior, for the fault whose alert is open
UNEXPLAINED = 25.0  # squared standard deviations left over, at which no place is given
RANGE_HOLDS = 0.9  # the chance that the range of a position holds the truth
MENDED, RESIZED = 0.1, 0.02  # a standing fault, with nothing logged
FULL_RECOVERY, PART_RECOVERY = 0.001, 0.0001  # of a clog, with no flush logged and none on its neighbours
FIRST_FLUSH = 0.005  # of a line that was clogged from the start
LOGGED = 0.5  # what a logged flush or repair would do

# What is worth telling
LEAK, SERIOUS_LEAK, BURST = 0.03, 0.25, 0.4  # of the flow; under the first, weather does as much
CLOG, LEAST_WEAR, WEAR_SIGMAS = 0.06, 0.02, 3.0  # of the flow; less than the second is not modelled
NO_FLOW = 0.85  # of a zone's flow gone: no clog does that at once
BLIND_LEAK, BLIND_CLOG = 0.6, 0.5  # with no gauge: the pressure would have to treble, or fall to a quarter
REGULATED_CHANGE = 0.07  # with no gauge, behind a zone's regulator
PINCH_M, GAUGE_ERROR_M, SWAPPED_M = 0.25, 0.5, 0.5  # above a good gauge's error band
HYSTERESIS, CLEARS_WITHIN_PCT = 2.0, 1.5  # an alert clears at half its limit, or this far inside the paper's
ZONE_FAR_END = 0.7  # of the length: a flush valve or manifold
LATERAL_SUPPLY, ZONE_SUPPLY = (0.7, 1.5), (0.78, 1.28)  # of the usual head; a zone has a regulator
SUPPLY_SIGMAS, SUPPLY_IRRIGATIONS = 4.0, 30  # of a supply's own spread, and how many it is learned over
SUPPLY_CONFIRM_S, SUPPLY_CLEARS = (
    600.0,
    0.05,
)  # longer than a backwash or a cloud; and back inside a user's limit by this much
CONTROLLER_CLOCK_S, UNSCHEDULED_S = 300.0, 120.0  # its clock is never quite ours; and longer than a valve test
VALVE_PROVED_S = 26 * 3600.0  # a valve that stuck open may be dry only because the pump is off; a day proves it
SCHEDULE_SLACK = 0.1  # of `water_every`: programmes start a little earlier or later
SEEPAGE_S, SEEPAGE_L, SEEPAGE_STEPS = 1800.0, 3.0, 4  # more than a line's draining, or a meter's jitter
AFTER_DRAINING_S = 600.0  # before seepage is looked for
UPKEEP_MATTERS_S = 14 * 86400.0  # work that is logged later than this is only a record

# Stations: sharing one meter
FILLING_DRAW = 1.2  # of a zone's flow, while its pipes fill
LONGEST_SHARE_LAG_S = 1800.0  # that a station waits for its zones' reports
MIX_TICKS, LONGEST_MIX_TICKS = 8, 30  # a quarter of an hour at first, then up to an hour
SPIKE = 0.12  # of the flow: a step further from its mix's median is a backwash
OVERLAP_SHARE = 0.15  # of an irrigation's water that may be apportioned, as valves overlap, and still count as measured
LEAST_MIX_ERROR, SHARED_FLOW_ERROR = 0.004, 0.008  # of a zone's flow: what is left of its filling; and as handed on
ZONE_LOSS_ERROR_M = 0.03  # two gauges over a quarter of an hour
ZONE_SPREAD, UNKNOWN_LOSS_FACTOR = 0.06, 2.0  # a zone against its design: tape, count of laterals, submain
ZONE_DRIFT, ZONE_LOSS_DRIFT, FARM_DRIFT = 0.006, 0.02, 0.012  # in a day: its own soil; its gauges; the water's warmth
# For each mix: chance, mean and spread of the change in flow, the loss's change for each unit of that, and its spread.
ZONE_JUMPS = (
    (0.001, 0.15, 0.08, 0.0, 0.2),  # cuts on laterals that the tail gauge is not on
    (0.001, 0.15, 0.08, 2.3, 1.2),  # a leak that it feels
    (0.002, -0.18, 0.1, 1.9, 0.4),  # a clog
    (0.0005, -0.12, 0.08, 0.0, 0.2),  # cuts that are mended, or a change that was first taken as smaller
)
ZONE_ODDITY = 0.0002  # anything else: a burst, a repair, a wrong gauge
MAIN_LEAK, MAIN_LEAK_SIZE = 0.001, (0.2, 0.25)  # its chance; mean and spread, of one zone's flow
MAIN_MENDED = 0.002  # or a common change ended
COMMON, COMMON_SIZE = 0.00003, (-0.3, 0.3)  # a failing supply or meter, likewise
FLUKE, FLUKE_SPREAD = 0.01, 0.3  # a mix that means nothing: a valve by hand, a tank being filled
JUMP_WORTH_TRYING = 3.0  # squared standard deviations
MOST_BELIEFS, LEAST_BELIEF = 12, 1e-5  # filters kept, and the least weight beside the best
SAME_BELIEF, DISSENT = 0.035, 0.03  # filters within this share of a flow agree; this much weight may disagree
LEAST_SUSPECT_CHANGE, LEAST_MAIN_LEAK = 0.07, 0.04  # of one zone's flow
SUSPECTS_AFTER_S = (20 * 3600.0, 4 * 3600.0)  # in all, or of running, in which other zones' turns may settle it
MIXES_TO_CLEAR = 12  # before filters that started afresh may end an alert

# Stations: filter and pump
FILTER_LASTS_S = 1200.0  # far longer than a backwash
FILTER_LEAST_FLOW = 0.3  # of the usual; under it the loss is lost in the gauges' error
FILTER_LEARNS_S = (2 * 86400.0, 3 * 3600.0)  # days, and running time, to see it load and be washed
FILTER_RISES = ((1.0, 0.6), (2.1, 0.25))  # m and share over its usual peak; 3 psi is when a screen wants cleaning
FILTER_CLEARS = 1.12  # of its usual peak, by whichever law of loss is the stricter
FILTER_SEVERE_M = 7.0  # 10 psi: zones begin to starve
STARVED, STARVED_S = 0.7, 420.0  # of the station's usual pressure for that zone, for longer than a backwash
REGULATOR_NEEDS = 1.6  # times a zone's pressure, in the main, to hold it there
SERVED_AGAIN_S = 1800.0  # two of a zone's windows
PUMP_STOOD = 0.6  # of `water_every`, for a missed irrigation to be the whole programme's
SERVICE_MEMORY_S = 24 * 3600.0  # of a zone's running
ZONES_IN_A_ROW = 2  # that want water, before a station with no gauge is blamed
