"""The largest inputs that are taken, each well above what terminals bring."""

ID_CHARS = 128
QUAY_CRANES = 100
YARD_CRANES = 400
PLACES = 300
AGVS = 1_000
BUFFER = 32
JOB_WINDOW = 100
LOAD_WINDOW = 32
CHARGERS = 100
OTHER_YARD_CRANES = 15
PAUSES = 10_000
PAUSED_EQUIPMENT = QUAY_CRANES + YARD_CRANES + CHARGERS + AGVS
VESSELS = 10_000
PRIORITY = 1_000
DURATION_S = 86_400
OPEN_JOBS = 100_000
JOBS_PER_CALL = 50_000
EVENTS_PER_CALL = 10_000
HORIZON_JOBS = 1_000
JOBS_BEYOND_THE_HORIZON = 16  # that a plan still looks at, for each quay crane
TIME_LIMIT_S = 60
REALIZATIONS = 1_000
WEIGHT = 10_000

# How far past a terminal's present an event may be dated.
WALL_CLOCK_LEAD_S = 300
EVENT_CLOCK_LEAD_S = 86_400

# How long, on the terminal's clock, finished jobs and event ids are remembered.
RETENTION_S = 86_400
WITHDRAWALS_LISTED_S = 600
# After that, so many closed jobs are still known again when a host posts them.
RETIRED_JOBS = 250_000

# The most by which the clocks of two sources are taken to differ.
CLOCK_SKEW_S = 300
# How long a report that others have overtaken is awaited.
LATE_REPORT_S = 300
