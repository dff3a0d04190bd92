"""All that touches the internals of numba and LLVM. The other kernels are plain numba on top of it.

Before raising numba's upper bound in `pyproject.toml`, check that these still hold:

- `cache`: `caching.FunctionCache` takes an `_impl_class` with `_locator_classes`, and has a `_cache_file` with
  `_load_index`, `_load_data` and `_save_data`; a dispatcher's `compile` loads, compiles and saves.
- `jit`: `JITCodeLibrary` has `_optimize_final_module` and `_finalize_final_module`; a dispatcher has
  `get_call_template`; `_nrt=False` is accepted.
- `bundles`: `typeof` honours `_numba_type_`, and `populate_array` takes `meminfo=None`.
- `llvm`: `codegen().magic_tuple()` gives the triple, the CPU and its features.
- `lanes` and `scalars`: the names of the `llvm.*` intrinsics, which depend on llvmlite's LLVM.

Then run `tests/kernels` with an empty cache, which also compiles for SSE2 and AVX2, and compare the time of
`qdecode compile` and of `scripts/bench growth`: a lost inlining changes no answer.
"""
