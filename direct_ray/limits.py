"""The stated limits. Input past one is refused by name; docs/reference.md lists them."""

MB = 1 << 20

STUDY_BYTES = MB
VARIABLES = 1_000
AUTO_VARIABLES = 200
"""Free ones. The cost of its models grows with their cube."""
OBJECTIVES = 6
CHOICES = 10_000
VALUES = 10**12
WORKERS = 100_000
EMBEDDED_WORKERS = 32
"""How far `workers` may go past the CPUs of an embedded Ray."""
OUTPUTS = 1_000
SERIES = 100_000
"""The numbers in all series of one evaluation, or of one case."""
TABLE_CELLS = 20_000_000
CASES = 1_000
STEPS = DATA_SETS = 100
EXPRESSION_LENGTH, EXPRESSION_DEPTH, EXPRESSION_PARTS = 4096, 200, 20_000
BATCH = 10_000
BODY_BYTES = MB
FETCHED_BYTES = 128 * MB
SHEET_BYTES = 64 * MB
SHIPPED_BYTES = 256 * MB
SUBMITTED_BYTES = 100 * MB
"""The largest upload that Ray's Jobs server takes."""
SHIPPED_FILES = 10_000
JSON_OUTPUT_BYTES = 64 * MB
XML_DEPTH = 1_000
XML_HELD_BYTES, XML_ELEMENT_BYTES = 64 * MB, 200
"""The most of an XML document that is in memory at once, and what one element counts as."""
KEPT_BYTES = 64 * MB
KEPT_FILES = 1_000
NESTING = 100
"""Far more levels than a study needs, and few enough for all code that walks it by recursion."""
TOO_DEEP = f"is nested more than {NESTING} levels deep. Flatten it."
