FAMILIES: dict[str, int]
STATISTICS: dict[str, int]
ACTIONS: dict[str, int]
supported: list[str]
in_use: str
