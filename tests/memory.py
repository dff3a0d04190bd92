import gc
import sys
import tracemalloc


def held_bytes():
    """What is traced and still needed. Python's attribute cache keeps up to 4,096 of the names that numba looks up."""
    gc.collect()
    (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
    return tracemalloc.get_traced_memory()[0]
