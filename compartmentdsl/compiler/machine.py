"""LLVM text to machine code in this process, through the cache."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from ..cache import cached
from .ir import Module
from .translate import Translator

_LOCK = threading.RLock()


class Code:
    """Machine code, which stays loaded for as long as this object lives."""

    def __init__(self, key: str, write: Callable[[], str]) -> None:
        """`write` gives the LLVM text, and is called only if the cache has nothing under `key`."""
        with _LOCK:
            image = cached(f"code {llvmlite.__version__} {_host()} {key}", lambda: _compiled(write()))
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(image))
            self._engine.finalize_object()

    def address(self, name: str) -> int:
        with _LOCK:
            return int(self._engine.get_function_address(name))


def translated(*functions: Callable[..., Any]) -> Code:
    """Functions that are written in the subset of subset.py. Any change to the source near them compiles them anew."""

    def write() -> str:
        translator = Translator(Module())
        for function in functions:
            translator.add(function, exported=True)
        return translator.module.text()

    here = Path(__file__).parent
    files = [here / f"{name}.py" for name in ("ir", "translate", "lookups", "machine")]
    files += sorted(Path(functions[0].__code__.co_filename).parent.glob("*.py"))
    names = [f"{function.__module__}.{function.__name__}" for function in functions]
    return Code("\n".join([*names, *(path.read_text(encoding="utf-8") for path in files)]), write)


@cache
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some platforms cannot list them
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> Any:
    triple, processor, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu=processor, features=features, opt=2, jit=True)


def _compiled(text: str) -> bytes:
    machine, module = _machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = _host()[0], str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = True
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))
