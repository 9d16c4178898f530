"""What the HTTP layer takes. The limits on a message's content are in `model.limits`."""

HEAD_BYTES = 64 * 2**10
BODY_BYTES = 16 * 2**20
BODY_WAIT_S = 60
# Bodies above this size share a budget while they are read and parsed. Smaller ones never wait.
SMALL_BODY_BYTES = 256 * 2**10
LARGE_BODIES_BYTES = 4 * BODY_BYTES

JSON_DEPTH = 16
JSON_VALUES = 1_000_000
OBJECT_MEMBERS = 1_000

ERRORS_LISTED = 20
JOBS_PER_PAGE = 1_000
STREAMS = 100
SIGNATURE_AGE_S = 300
