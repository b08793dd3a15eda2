"""A small kernel for several sets of numbers at once, one in each lane of the processor's vectors.

Element i of lane k lies at `i * lanes + k`, in the states, the parameters, the temporaries and the outputs alike, and
each lane has a time of its own. The plain kernel is inlined into a loop over the lanes, which LLVM then vectorises.
"""

from __future__ import annotations

from ..system.values import Values
from .kernel import Kernel
from .llvm import emit
from .machine import Code

_LOOP = '!99999 = distinct !{!99999, !{!"llvm.loop.unroll.disable"}}'  # or it would be unrolled before it is vectorised


def across_lanes(kernel: Kernel, values: Values, lanes: int) -> Code:
    """It has `prepare_lanes` and `run_lanes`, which take (t, y, p, w, out). The sizes of `values` are built in."""
    work, out = kernel.sizes(values)
    sizes = {"y": values.states.size, "p": len(values.vector), "w": work, "out": out.size}
    parts = [_looped("prepare", sizes, lanes, ("p",), "w"), _looped("run", sizes, lanes, ("y", "p", "w"), "out")]
    text = "\n".join([emit(values.system, kernel.program)[0], *parts, _LOOP])
    return Code(text, lambda: text)


def _looped(name: str, sizes: dict[str, int], lanes: int, read: tuple[str, ...], written: str) -> str:
    def copied(array: str, source: str, target: str) -> list[str]:
        lines = []
        for i in range(sizes[array]):
            element = f"%{array}.{i}"
            lines += [
                f"{element}.all = getelementptr inbounds [{lanes} x double], ptr %{array}, i64 {i}, i64 %lane",
                f"{element}.own = getelementptr inbounds double, ptr %{array}.own, i64 {i}",
                f"{element} = load double, ptr {element}.{source}",
                f"store double {element}, ptr {element}.{target}",
            ]
        return lines

    lines = [
        f"define void @{name}_lanes({', '.join(f'ptr noalias %{array}' for array in ('t', *sizes))}) nounwind {{",
        "entry:",
        *(f"%{array}.own = alloca [{size + 1} x double]" for array, size in sizes.items()),
        "br label %each",
        "each:",
        "%lane = phi i64 [0, %entry], [%next, %each]",
        "%t.all = getelementptr inbounds double, ptr %t, i64 %lane",
        "%t.own = load double, ptr %t.all",
        *(line for array in read for line in copied(array, "all", "own")),
        f"call void @{name}(double %t.own, {', '.join(f'ptr %{array}.own' for array in sizes)}, ptr null) alwaysinline",
        *copied(written, "own", "all"),
        "%next = add nsw i64 %lane, 1",
        f"%more = icmp slt i64 %next, {lanes}",
        "br i1 %more, label %each, label %end, !llvm.loop !99999",
        "end:",
        "ret void",
        "}",
    ]
    return "\n".join(lines)
