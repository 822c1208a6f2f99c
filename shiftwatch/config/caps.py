"""Every bound on what shiftwatch takes in, each with its reason. All are far above real use."""

from pydantic import Field

from shiftwatch.config.base import Duration, Section

# A Prometheus that scrapes us and writes to us would otherwise have us chart our charts, without end.
OWN_PREFIX = "shiftwatch_"
# Prometheus setups rarely pass 30 labels; Kubernetes metadata can reach 60.
MAX_LABELS = 128
# Characters in a metric's or a label's name.
MAX_NAME_LENGTH = 512
# Characters in a label's value: room for a long URL or an SQL statement.
MAX_LABEL_VALUE_LENGTH = 4096
# Characters in all of a series' names and values, so that an event always fits a Kafka message.
MAX_SERIES_LENGTH = 32_768
# Bytes in one message or request, before and after decompression.
MAX_MESSAGE_BYTES = 64 * 2**20
# Memory for what one message is parsed into, and for its points and rejections. Two bytes can parse into
# an object of a hundred, and labels that are written once can belong to millions of points.
MAX_DECODED_BYTES = 256 * 2**20
# A request is first tried within this share of those two caps. Few need more, and they take turns.
SMALL_REQUEST_SHARE = 1 / 16
# Bytes of a command, a mute or a marker: room to exclude every point of a period.
MAX_COMMAND_BYTES = 2**20
# Bytes of series' keys and of dead letters at which a batch is full, however few its points.
MAX_BATCH_BYTES = 32 * 2**20
# OTLP JSON, the deepest format, nests about 15 levels.
MAX_JSON_DEPTH = 64
# Beyond this the differences between values overflow.
MAX_MAGNITUDE = 1e300
# Points in a baseline or a period. Each series holds that many in memory.
MAX_PERIOD = 10_000
# Values in a config once its aliases are written out: thousands of monitors with every setting.
MAX_CONFIG_VALUES = 1_000_000
# Characters in a command's note.
MAX_NOTE_LENGTH = 1000
# Mutes that have not ended, and apart from them windows in the config. Each new series is tried on each.
MAX_MUTES = 200
# Markers that are kept: a month of thirty deploys a day. Beyond this the oldest goes.
MAX_MARKERS = 1000
# Characters in a marker's text, which pages quote.
MAX_MARKER_LENGTH = 200
# Characters in the selector of a mute or a marker: room for a list of a hundred hosts.
MAX_SELECTOR_LENGTH = 4096
# Patterns in a selector that comes over HTTP, and their RE2 instructions beyond one a character.
MAX_PATTERNS, MAX_PATTERN_SIZE = 32, 20_000
# For a config's pattern that RE2 cannot take to match one value. A sound one needs microseconds.
MAX_BACKTRACKING_SECONDS = 0.01
# Past incidents that a worker can list, and the bytes of their events. Beyond either the oldest goes.
MAX_PAST_INCIDENTS, MAX_PAST_INCIDENT_BYTES = 10_000, 64 * 2**20
# Incidents in one answer of the API.
MAX_INCIDENTS_PER_PAGE = 1000
# Groups whose score is on one worker's /metrics.
MAX_GROUPS_IN_METRICS = 1000
# Events in one answer of the API.
MAX_EVENTS_PER_PAGE = 10_000
# Series in one answer of the API.
MAX_SERIES_PER_PAGE = 1000
# Points and decisions kept for one series' chart: three days of points a minute apart.
MAX_CHART_POINTS, MAX_DECISIONS = 5000, 200
# Series whose whole history one answer holds: a quarter of a million points.
MAX_SERIES_OF_HISTORY = 50
# Bytes of all the requests being received at once: several of the largest.
MAX_BYTES_IN_FLIGHT = 4 * MAX_MESSAGE_BYTES
# HTTP connections, each with up to a few hundred kB of buffers. Fewer if the process may open fewer files.
MAX_CONNECTIONS = 4096
# Bytes of a request's line and headers: room for the longest search.
MAX_HEAD_BYTES = 2**17
# Bytes of all the answers that their clients have yet to read.
MAX_UNREAD_BYTES = 128 * 2**20
# Requests that wait for their turn at one kind of work, and the seconds that each may wait.
MAX_WAITING_REQUESTS, MAX_WAIT_SECONDS = 256, 60.0
# For one search, once it has its turn. A selector takes a few seconds over a million series.
MAX_SEARCH_SECONDS = 20.0
# Bytes on /metrics for each series that `metrics.max_series` allows: eight samples with a dozen labels.
MAX_METRICS_BYTES_PER_SERIES = 4096
# Buckets that one series may have open. Beyond this the oldest closes early.
MAX_OPEN_BUCKETS = 10_000
# Empty buckets in a row that are counted as zero. After these the series is taken to have ended.
MAX_EMPTY_BUCKETS = 1500
# Distinct values that a bucket keeps for a quantile. Beyond this they are rounded.
MAX_QUANTILE_VALUES = 2048
# Incoming series whose route through a monitor's shaping is remembered. Others cost 5 µs a point.
MAX_REMEMBERED_ROUTES = 500_000
# Scrapes of one histogram's sum that wait for their count, or the other way round, and for how long.
MAX_HISTOGRAM_HALVES, MAX_HALF_SECONDS = 10_000, 600
# Buckets of one histogram that are not empty. OpenTelemetry's SDKs keep 160 on each side of zero.
MAX_HISTOGRAM_BUCKETS = 4096
# Percentiles that one monitor charts of each histogram.
MAX_QUANTILES = 20
# Names of metrics whose type, as remote write 1.0 has stated it, is remembered.
MAX_STATED_TYPES = 100_000
# Series that one decoder knows by their bytes, and those bytes: 100 MB in all. Others are read each time.
MAX_KNOWN_SERIES, MAX_KNOWN_SERIES_BYTES = 2**18, 32 * 2**20
# Delta counters of one process that get zeros while idle. The SDKs' own cap is 2,000 an instrument.
MAX_DELTAS_PER_PROCESS = 10_000
# Labels that `pull` adds to each series, which must leave room for the series' own.
MAX_PULL_LABELS = 16
# Replicas that send one series. Beyond this the one that was heard longest ago is forgotten.
MAX_REPLICAS = 8


class Caps(Section):
    """The bounds that depend on the installation. On Kafka they apply to each partition."""

    # About 2 kB of memory each.
    max_series: int = Field(2_000_000, ge=1)
    # Groups of series for incidents, at up to 20 kB each. Series of further ones share a group.
    max_groups: int = Field(100_000, ge=1)
    # Longer than a month, so that a series which reports monthly keeps its chart.
    expire_after: Duration | None = 35 * 86_400.0
    # Allows for a drifting clock. A point that is further ahead is skipped.
    max_future: Duration = 3600.0
    # Points accepted over HTTP and not yet judged: a few seconds of work.
    max_queued_points: int = Field(2_000_000, ge=1)


# An `Idempotency-Key`, and how many requests a partition remembers by theirs: some 2 MB of each kind.
MAX_KEY_LENGTH = 255
REMEMBERED_BATCHES = 20_000
REMEMBERED_COMMANDS = 1_000
