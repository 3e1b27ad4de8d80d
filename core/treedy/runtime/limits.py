"""The limits on any input. Each is far above real use, and is checked before memory is spent on it."""

MAX_ELEMENTS = 65_535
MAX_SETS = 500_000_000
MAX_MASK_BYTES = 8 * 2**30  # One collection's bit masks: its sets times its elements in use, over eight.
MAX_LOG_WEIGHT = 1e15  # In magnitude. Past this a double cannot tell a weight from its half.
MAX_NAME_LENGTH = 1024
MAX_LINE_BYTES = 16 * 2**20
MAX_TEXT_BYTES = 32 * 2**30  # After unpacking.
MAX_NESTING = 16
MAX_TABLE_CELLS = 500_000_000
MAX_SAMPLES = 1_000_000_000  # In one call.
MAX_PACKING_RATIO = 200  # Real files pack to about a tenth.
