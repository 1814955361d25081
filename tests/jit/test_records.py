from typing import NamedTuple

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from netsplit.jit.kernels import Entry, Span, generic
from netsplit.jit.records import Struct, Table


class Item(Struct):
    """Its fields need padding between them."""

    count: int
    weight: float
    rank: int


class Sum(Struct, ints=np.int64, size=64):
    count: int
    weight: float


@Entry
def add_up(items: Table[Item], total: Sum):
    rest = items[1:]
    for i in range(len(rest)):
        total.count += 4 * rest[i].count
        total.weight += rest[i].weight
        rest[i].rank = -i


@given(st.lists(st.integers(-(2**31), 2**31 - 1), min_size=1, max_size=20))
def test_kernels_and_python_see_the_same_fields(counts):
    items, total = Item.table(count=counts, weight=np.divide(counts, 2), rank=7), Sum.new()
    add_up(items, total)
    assert (total["count"], total["weight"]) == (4 * sum(counts[1:]), sum(counts[1:]) / 2)
    assert items["count"].tolist() == counts
    assert items["rank"].tolist() == [7, *range(0, 1 - len(counts), -1)]


class Order(Struct):
    number: int
    item: Item
    total: Sum


@Entry
def fill_orders(orders: Table[Order]):
    for i in range(len(orders)):
        total = orders[i].total
        total.count = orders[i].item.count + orders[i].number
        orders[i].total.weight += orders[i].item.weight


def test_a_struct_within_a_struct():
    orders = Order.table(number=[10, 20])
    orders["item"]["count"][:], orders["item"]["weight"][:] = [1, 2], [0.5, 0.25]
    fill_orders(orders)
    assert orders["total"].tolist() == [(11, 0.5), (22, 0.25)]


class Wide(NamedTuple):
    """It has enough fields to be passed as a record."""

    out: Span
    narrow: np.int32
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0


@Entry
def add_one(wide: Wide):
    wide.out[0] = wide.narrow + 1


def test_a_field_of_a_record_keeps_its_own_width():
    out = np.zeros(1)
    add_one(Wide(out, np.int32(-5)))
    assert out[0] == -4


class Plain(NamedTuple):
    out: Span


class Special(NamedTuple):
    out: Span


@generic
def mark(box):
    box.out[0] = 1


@mark.register(Special)
def _mark_special(box):
    box.out[0] = 2


@Entry
def mark_both(plain, special):
    mark(plain)
    mark(special)


def test_a_generic_chooses_its_body_by_class():
    out = np.zeros(2)
    mark_both(Plain(out[:1]), Special(out[1:]))
    assert out.tolist() == [1, 2]
