"""One nest of loops to LLVM: the whole of it, or the part that falls to one thread."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..system.expressions import Expr, Index, Ref
from ..system.links import LinkSum, end_of
from . import link_products, products
from .ir import Integer, double
from .loops import Nest
from .scalars import RENAMED, Body
from .stencils import inland, offsets

_NOTHING = {"sum": 0.0, "min": float("inf"), "max": -float("inf")}
_ENOUGH = 32  # classes in a loop, for threads to share it evenly

Ranges = Mapping[Index, tuple[Integer, Integer]]  # of the loop that is shared


def write(body: Body, nest: Nest, is_shared: bool) -> None:
    if nest.links:
        _over_links(body, nest, nest.links, is_shared)
        return
    ranges: Ranges = {}
    if is_shared and (product := _tiled(body, nest)):
        ranges = _shared(body, product.column, products.TILE_COLUMNS)
    elif is_shared:
        ranges = _shared(body, _to_share(body, [index for index in nest.loops if index != nest.over]))
    _nest(body, nest, nest.loops, ranges)


def _to_share(body: Body, loops: Sequence[Index]) -> Index:
    """The outermost that is long enough, or else the longest."""
    sizes = [body.arrays.sizes[index.dim] for index in loops]
    lengths = [min(size, _ENOUGH) if isinstance(size, int) else _ENOUGH - 1 for size in sizes]
    return loops[max(range(len(loops)), key=lambda at: (lengths[at], -at))]


def _shared(body: Body, index: Index, unit: int = 1, may_be_short: bool = False) -> Ranges:
    """Each part has a whole number of units. What is over is a short unit, or else it joins the last part."""
    code, size = body.code, body.arrays.sizes[index.dim]
    units, after = code.let(f"sdiv i64 {code.add(size, (unit - 1) * may_be_short)}, {unit}"), code.add("%part", 1)
    start, stop = (
        code.multiply(code.let(f"sdiv i64 {code.multiply(units, n)}, %parts"), unit) for n in ("%part", after)
    )
    return {index: (start, code.let(f"select i1 {code.let(f'icmp eq i64 {after}, %parts')}, i64 {size}, i64 {stop}"))}


def _range(body: Body, index: Index, ranges: Ranges) -> tuple[Integer, Integer]:
    return ranges.get(index, (0, body.arrays.sizes[index.dim]))


def _nest(body: Body, nest: Nest, loops: Sequence[Index], ranges: Ranges, clearing: bool = False) -> None:
    if not loops:
        _store(body, nest, clearing)
        return
    if len(loops) == 3 and not clearing and (product := _tiled(body, nest)):
        _multiply(body, product, ranges)
        return
    if loops[0] == nest.over:
        _nest(body.inside({}), nest, loops[1:], ranges, clearing=True)
    if len(loops) == 1 and not clearing and any(offsets(nest, index) for index in (nest.loops if ranges else loops)):
        _row(body, nest, ranges)
        return
    with body.code.loop(*_range(body, loops[0], ranges)) as counter:
        _nest(body.inside({loops[0]: counter}), nest, loops[1:], ranges, clearing)


def _store(body: Body, nest: Nest, clearing: bool = False) -> None:
    code = body.code
    for target, value in nest.stores:
        result = double(_NOTHING[nest.combine]) if clearing else body.number(value)
        address, tag = body.address(target)
        if nest.over and not clearing:
            so_far = code.let(f"load double, ptr {address}, {tag}")
            if nest.combine == "sum":
                result = code.let(f"fadd {'' if nest.links else 'reassoc nsz'} double {so_far}, {result}")
            else:
                result = code.mathematics(RENAMED[nest.combine], so_far, result)
        code.do(f"store double {result}, ptr {address}, {tag}")


def _row(body: Body, nest: Nest, ranges: Ranges) -> None:
    """The innermost loop of a nest that reads neighbours. Most classes have them all, and get a loop with no tests.

    Only a nest that is large enough to share is worth a second such loop, for the rows along the edges.
    """
    code, (*outer, index) = body.code, nest.loops
    size, (low, high), reach = body.arrays.sizes[index.dim], _range(body, index, ranges), [0, *offsets(nest, index)]
    start = code.extreme("min", code.extreme("max", -min(reach), low), high)
    stop = code.extreme("max", code.extreme("min", code.add(size, -max(reach)), high), start)
    count = code.add(stop, code.multiply(start, -1))

    def middle(*interior: Index) -> None:
        with code.loop(start, stop) as counter:
            _store(body.inside({index: counter}, interior), inland(nest, interior))

    if across := [other for other in outer if ranges and offsets(nest, other)]:
        is_inland = "true"
        for other in across:
            for by in (min(offsets(nest, other)), max(offsets(nest, other))):
                exists = code.let(f"icmp ult i64 {code.add(body.counter(other), by)}, {body.arrays.sizes[other.dim]}")
                is_inland = code.let(f"and i1 {is_inland}, {exists}")
        with code.when(is_inland):
            middle(*across, index)
        with code.when(code.let(f"xor i1 {is_inland}, true")):
            middle(index)
    else:
        middle(index)
    with code.loop(low, code.add(high, code.multiply(count, -1))) as counter:
        past_middle = code.add(counter, count)
        at = code.let(f"select i1 {code.let(f'icmp slt i64 {counter}, {start}')}, i64 {counter}, i64 {past_middle}")
        _store(body.inside({index: at}), nest)


def _tiled(body: Body, nest: Nest) -> products.Product | None:
    """The nest as a product of matrices, unless it is known now that no tile fits."""
    if product := products.as_product(nest):
        for index, side in ((product.row, products.TILE_ROWS), (product.column, products.TILE_COLUMNS)):
            if isinstance(size := body.arrays.sizes[index.dim], int) and size < side:
                return None
    return product


def _multiply(body: Body, product: products.Product, ranges: Ranges) -> None:
    row, over, column, out, a, b = product
    code, (left, right) = body.code, _range(body, column, ranges)
    sizes = [body.arrays.sizes[row.dim], body.arrays.sizes[over.dim], code.add(right, code.multiply(left, -1))]
    corner = body.inside({row: 0, over: 0, column: left})
    strides = [body.arrays.stride(*pair) for pair in ((out, row), (a, row), (a, over), (b, over))]
    products.multiply(code, [corner.address(ref)[0] for ref in (out, a, b)], [*sizes, *strides])


def _over_links(body: Body, nest: Nest, summed: LinkSum, is_shared: bool) -> None:
    loops = (*nest.loops[:-1], summed.owner)
    product = link_products.as_product(nest)
    if product and isinstance(size := body.arrays.sizes[product.row.dim], int) and size < link_products.FEWEST_ROWS:
        product = None
    ranges: Ranges = {}
    if is_shared:
        ranges = _shared(body, product.row, link_products.ROWS, True) if product else _shared(body, summed.owner)

    def around(body: Body, loops: Sequence[Index], product: link_products.Product | None) -> None:
        if product and len(loops) == 2:
            with body.code.when(_multiply_links(body, product, summed, ranges)):
                around(body.inside({}), loops, None)
        elif len(loops) == 1:
            _owners(body, nest, summed, ranges)
        else:
            with body.code.loop(*_range(body, loops[0], ranges)) as counter:
                around(body.inside({loops[0]: counter}), loops[1:], product)

    around(body, loops, product)


def _owners(body: Body, nest: Nest, summed: LinkSum, ranges: Ranges) -> None:
    (order, owner), code = summed, body.code
    with code.loop(*_range(body, owner, ranges)) as counter:
        here = body.inside({owner: counter, end_of(order, "owner", owner.dim): counter})
        _store(here, nest, clearing=True)
        with code.loop(*(here.whole(Ref("param", order.name(part), (owner,))) for part in ("start", "stop"))) as link:
            _store(here.inside({nest.loops[-1]: link}), nest)


def _multiply_links(body: Body, product: link_products.Product, summed: LinkSum, ranges: Ranges) -> str:
    """The test of whether plain loops must do it instead."""
    row, link, owner, other, out, weights, source = product
    code, arrays, (top, bottom) = body.code, body.arrays, _range(body, row, ranges)
    at_start: dict[Expr, Integer] = {row: top, link: 0, summed.owner: 0, owner: 0, other: 0}
    corner, name = body.inside(at_start), summed.order.name
    refs = [out, weights, source, Ref("param", name("other"), (link,)), Ref("param", name("stop"), (summed.owner,))]
    sizes = [code.add(bottom, code.multiply(top, -1)), arrays.sizes[summed.owner.dim], arrays.sizes[other.dim]]
    strides = [arrays.stride(*pair) for pair in ((out, row), (out, owner), (source, row), (source, other))]
    return link_products.multiply(code, [corner.address(ref)[0] for ref in refs], [*sizes, *strides])
