"""The largest files that are read. They bound the time and memory that any file can cost."""

FILE_BYTES = 32 * 2**20
UNPACKED_BYTES = 64 * 2**20
WORKBOOK_PARTS = 2_000
XML_ELEMENTS = 5_000_000
FILLED_ROWS = 120_000
COLUMNS = 1_024
CELLS = 3_000_000
DOCUMENT_VALUES = 1_500_000
NESTING = 32

FILE_TOO_LARGE = f"the file is larger than {FILE_BYTES >> 20} MiB"
TABLE_TOO_LARGE = (
    f"the table is too large: at most {FILLED_ROWS:,} rows, {COLUMNS:,} columns "
    f"and {CELLS:,} cells are read"
)
