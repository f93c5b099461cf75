import io
import json

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from pqpso.optimizers.objective import Best
from pqpso.storage.codec import DamagedTree, read_tree, write_tree
from pqpso.storage.tags import UnknownTag

LEAVES = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | arrays.arrays(
        st.sampled_from([float, np.intp, bool]), arrays.array_shapes(min_dims=0, min_side=0)
    )
)
TREES = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(st.text(max_size=9), inner)
    ),
    max_leaves=10,
)


@pytest.fixture
def group():
    with h5py.File(io.BytesIO(), "w") as file:
        yield file


@settings(max_examples=60, derandomize=True, deadline=None)
@given(TREES, st.booleans())
def test_any_plain_value_comes_back_the_same(value, packs):
    with h5py.File(io.BytesIO(), "w") as file, np.printoptions(floatmode="unique"):
        write_tree(file, value, packs_small_arrays=packs)
        assert repr(read_tree(file)) == repr(value)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(TREES)
def test_a_long_list_comes_back_the_same_from_one_dataset(value):
    long = [value, np.arange(6.0).reshape(2, 3).T, np.arange(9)[::2]] * 6
    with h5py.File(io.BytesIO(), "w") as file, np.printoptions(floatmode="unique"):
        write_tree(file, long)
        read = read_tree(file)
        assert repr(read) == repr(long)
        assert read[1].flags.f_contiguous and read[2].flags.writeable
        assert len(file) == 2
        file["%packed"][-20] += 1
        with pytest.raises(DamagedTree):
            read_tree(file)


def test_a_generator_goes_on_where_it_was(group):
    rng = np.random.default_rng(1)
    rng.integers(10, size=3, dtype=np.uint32)
    write_tree(group, {"rng": rng})
    assert read_tree(group)["rng"].random(5).tolist() == rng.random(5).tolist()


def test_memory_layout_and_awkward_keys_survive(group):
    write_tree(group, {key: np.ones((2, 3), order="F") for key in ("outline", "a/b", ".", "")})
    assert [array.flags.f_contiguous for array in read_tree(group).values()] == [True] * 4


def test_a_changed_number_is_noticed(group):
    write_tree(group, Best(np.arange(3.0), 1.0))
    group["point"][1] = 7
    with pytest.raises(DamagedTree):
        read_tree(group)


@pytest.mark.parametrize("name", ["os:system", "pqpso.storage.lock:Path", "pqpso.__main__:main"])
def test_only_the_packages_own_dataclasses_are_built(group, name):
    group["outline"] = json.dumps({"class": name, "fields": {}})
    with pytest.raises(UnknownTag, match="not a class of pqpso"):
        read_tree(group)


def test_many_objects_of_one_class_come_back_the_same_from_a_column_each(group):
    items = [
        Best(
            point=np.array([index, 0.5]),
            value=index,
            residuals=np.ones(index % 3) if index else None,
        )
        for index in range(600)
    ]
    write_tree(group, {"best": items})
    assert group["best/point"].shape == (600, 2) and repr(read_tree(group)["best"]) == repr(items)
