"""The parts of a bigWig file, as NumPy's structured types."""

import numpy as np


def _structure(fields: str) -> np.dtype:
    return np.dtype([(name, "<" + kind) for name, kind in (field.split(":") for field in fields.split())])


MAGIC, BIGBED_MAGIC, NAMES_MAGIC, INDEX_MAGIC = 0x888FFC26, 0x8789F2EB, 0x78CA8C91, 0x2468ACE0

# The fields `names`, `data`, `index`, `summary` and `offset` are positions in the file.
HEADER = _structure(
    "magic:u4 version:u2 zoom_levels:u2 names:u8 data:u8 index:u8 bigbed_fields:u4 bigbed_schema:u8 summary:u8 "
    "largest_block:u4 extension:u8"
)
ZOOM_HEADER = _structure("reduction:u4 reserved:u4 data:u8 index:u8")
SUMMARY = _structure("bases:u8 least:f8 most:f8 sum:f8 squares:f8")

# Two trees find things: a B+ tree the chromosomes' names, and an R tree the blocks that cover a stretch.
NAMES_HEADER = _structure("magic:u4 fan_out:u4 key_size:u4 value_size:u4 count:u8 reserved:u8")
INDEX_HEADER = _structure(
    "magic:u4 fan_out:u4 count:u8 first:u4 start:u4 last:u4 end:u4 data_end:u8 items_a_block:u4 reserved:u4"
)
NODE = _structure("is_leaf:u1 reserved:u1 count:u2")
INDEX_BRANCH = _structure("first:u4 start:u4 last:u4 end:u4 offset:u8")  # first and last are chromosomes
INDEX_LEAF = _structure("first:u4 start:u4 last:u4 end:u4 offset:u8 size:u8")

# A block of data is a section's header and its items. A block of a zoom level is a run of summaries.
SECTION = _structure("chromosome:u4 start:u4 end:u4 step:u4 span:u4 kind:u1 reserved:u1 count:u2")
BEDGRAPH, VARIABLE_STEP, FIXED_STEP = 1, 2, 3
ITEMS = {
    BEDGRAPH: _structure("start:u4 end:u4 value:f4"),
    VARIABLE_STEP: _structure("start:u4 value:f4"),
    FIXED_STEP: _structure("value:f4"),
}
ZOOM = _structure("chromosome:u4 start:u4 end:u4 bases:u4 least:f4 most:f4 sum:f4 squares:f4")


def name_items(key_size: int) -> tuple[np.dtype, np.dtype]:
    """Return the items of the branches and of the leaves of the tree of names."""
    return _structure(f"name:S{key_size} offset:u8"), _structure(f"name:S{key_size} chromosome:u4 length:u4")
