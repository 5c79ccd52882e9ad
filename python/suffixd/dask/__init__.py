"""A collection that is larger than one machine, as live shards on a Dask cluster.

It needs the extra `suffixd[dask]`. docs/shards.md says what is exact, what is atomic, and what the
disks must be like.
"""

try:
    import distributed as _  # noqa: F401
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError("suffixd.dask needs Dask; install suffixd[dask]") from missing

from .cluster import local_client
from .sharded_text import ShardedText, ShardInfo

__all__ = ["ShardInfo", "ShardedText", "local_client"]
