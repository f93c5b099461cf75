import io

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from pqpso.errors import InputError
from pqpso.job.assemble import load_job
from pqpso.job.data.binning import binned, noise_of
from pqpso.tables.formats.picture import read_picture
from pqpso.tables.keys import ReadingKeys

PIXELS = np.round(np.random.default_rng(0).uniform(-20, 400, (5, 6)), 2)
PIXELS[2, 3] = PIXELS[0, 0] = np.nan


def rows(separator=",", mark=".", blank="", form="{}", pixels=PIXELS):
    return [
        separator.join(blank if v != v else form.format(v).replace(".", mark) for v in row)
        for row in pixels
    ]


def read(folder, content, **keys):
    if isinstance(content, list):
        content = "\r\n".join([*content, ""]).encode()
    (folder / "picture").write_bytes(content)
    return read_picture(folder / "picture", ReadingKeys(**keys)).pixels


def saved(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


FILES = {
    "bare": rows(),
    "settings": ["File: a.jpg", "Emissivity:,0.95", "640,480", "", *rows(), "", "Max,12"],
    "decimal commas": ["[Settings]", "Range=0;500", "[Data]", *rows(";", ",")],
    "quoted commas": rows(",", ",", form='"{}"'),
    "tabs and words": rows("\t", ",", "NaN"),
    "spaces": ["Camera 1", *rows("  ", ".", "---")],
    "spaces and commas": rows(" ", ",", "nan"),
    "comma and space": rows(", "),
    "closing separator": [row + ";" for row in rows(";")],
    "units": rows(";", ",", form="{} °C"),
    "no data code": rows(blank="-9999"),
    "frame": ["Distance:,1 m", "", *(f"{'Frame 1' * (k == 0)},{r}" for k, r in enumerate(rows()))],
    "numbered": [",1,2,3,4,5,6", *(f"{k + 1},{row}" for k, row in enumerate(rows()))],
    "named": ["y/x;a;b;c;d;e;f", *(f"Row {k};{row}" for k, row in enumerate(rows(";")))],
    "from a spreadsheet": ["Emissivity;0,95;;;;", ";;;;;", *rows(";", ",")],
    "utf-16": "\n".join(["T [°C]", *rows("\t")]).encode("utf-16"),
    "npy": saved(np.save, PIXELS[None]),
    "tiff": saved(tifffile.imwrite, PIXELS, byteorder=">", compression="zlib"),
    "lzw": saved(Image.fromarray(PIXELS.astype("f4")).save, "TIFF", compression="tiff_lzw"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_export_reads_like_a_clean_one(tmp_path, name):
    np.testing.assert_allclose(read(tmp_path, FILES[name]), PIXELS, rtol=1e-7)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([",.", ";,", ";.", "\t,"]), st.booleans())
def test_blank_pixels_keep_the_others_in_place(tmp_path_factory, seed, marks, has_settings):
    rng = np.random.default_rng(seed)
    pixels = np.round(rng.uniform(10, 99, rng.integers(3, 9, 2)), 2)
    pixels[:, :-1][rng.random(pixels[:, :-1].shape) < 0.3] = np.nan
    pixels[rng.integers(len(pixels))] = np.nan
    lines = ["Emissivity = 0.9"] * has_settings + rows(*marks, pixels=pixels)
    np.testing.assert_array_equal(read(tmp_path_factory.mktemp("p"), lines), pixels)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (["x,z,value", "1,2,3", "4,5,6"], "not a picture. Remove data.image"),
        (b"", "no matrix of numbers"),
        (["only", "words, here"], "no matrix of numbers"),
        (rows()[1:2], "at least 2 × 2"),
        (rows(blank="dead")[1:], "line 2: cell 4 is 'dead'.*missing = "),
        ([*rows()[:3], "1.5,2.5", *rows()[3:]], "line 4 has 2 cells"),
        ([*rows(), "1.5,2"], "line 6 has 2 cells.*cut short"),
        ([*rows(), "Frame 2", *rows()], "A file holds one picture"),
        ([*rows(), "", *rows()], "more than one picture"),
        (FILES["frame"][2:] * 2, "several frames"),
        (saved(Image.new("RGB", (4, 4)).save, "PNG"), "colours, not temperatures"),
        (saved(Image.new("RGB", (5, 5)).save, "TIFF"), r"shape \(5, 5, 3\).*Export"),
        (FILES["tiff"][:60], "cannot be read as TIFF"),
        (FILES["npy"][:-9], "cannot be read as a NumPy array"),
        (saved(np.save, PIXELS.astype(object)), "cannot be read as a NumPy array"),
        (saved(np.save, PIXELS + 0j), "not real numbers"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_no_picture_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_bins_keep_a_plane_and_tell_the_noise():
    rng = np.random.default_rng(1)
    x, z = np.linspace(0, 2, 203), np.linspace(5, 4, 151)
    plane = np.where(rng.random((151, 203)) < 0.3, np.nan, 3 * x - 7 * z[:, None])
    bins = binned(plane, x, z, 4, 5)
    np.testing.assert_allclose(bins.means, 3 * bins.centres[0] - 7 * bins.centres[1])
    assert bins.counts.sum() == np.isfinite(plane).sum()
    noisy = binned(plane + rng.normal(0, 2, plane.shape), x, z, 4, 5)
    assert noise_of(noisy.means, noisy.counts) == pytest.approx(2, rel=0.08)


def job_for(folder, pixels, image=(), **data):
    tifffile.imwrite(folder / "wall.tif", pixels)
    model = {"kind": "wall", "length": 1.2, "breadth": 0.9, "conductivity": 1.5}
    model |= {"top_temperature": 600, "bottom_h": 15, "bottom_ambient": 20}
    image = {"x": [0, 1.2], "z": [0, 0.9], **dict(image)}
    data = {"file": str(folder / "wall.tif"), "image": image, **data}
    return load_job({"model": model, "unknown": {"top": {"bounds": [0.02, 0.15]}}, "data": data})


def test_rows_run_along_z_and_columns_along_x(tmp_path):
    image = {"x": [-0.6, 1.2], "z": [1, 0], "keep_x": [0, 1.2]}
    found = job_for(tmp_path, PIXELS, image, scale=2, offset=1).problem.measurements
    assert len(found.values) == 19 and found.sigma is None
    assert (found.columns["x"][1], found.columns["z"][1]) == pytest.approx((0.45, 0.9))
    assert found.values[1] == 2 * PIXELS[0, 3] + 1


@pytest.mark.parametrize("stated", [{}, {"sigma": 0.3}])
def test_a_large_picture_is_binned_without_its_faulty_pixels(tmp_path, stated):
    pixels = np.random.default_rng(2).normal(300, 0.3, (480, 640))
    pixels[7, 9], pixels[:100, :55] = 0, np.nan
    pixels[200, 300] = 0
    job = job_for(tmp_path, pixels, **stated)
    found = job.problem.measurements
    assert 2000 < len(found.values) <= 5000
    assert np.std((found.values - 300) / found.sigma) == pytest.approx(1, rel=0.06)
    assert "left out as faulty (1 in all" in job.warnings[0]


@pytest.mark.parametrize(
    ("pixels", "image", "message"),
    [
        (np.ones((4, 5), "u2"), {}, "a sensor's counts"),
        (PIXELS * np.nan, {}, "no pixel with a number"),
        (PIXELS, {"keep_z": [3, 4]}, "inside data.image.keep_x and keep_z"),
        (PIXELS, {"x": [0, 1200]}, "Is it in millimetres"),
        (PIXELS, {"x": [1, 1]}, "data.image.x .* two different edges"),
        (PIXELS, {"y": [0, 1]}, "data.image.y is not a known key"),
    ],
)
def test_a_picture_that_does_not_fit_is_refused(tmp_path, pixels, image, message):
    with pytest.raises(InputError, match=message):
        job_for(tmp_path, pixels, image)


def test_a_table_may_give_a_wall_s_depths(tmp_path):
    model = {"kind": "wall", "length": 1, "conductivity": 2, "top_temperature": 9, "bottom_flux": 4}
    (tmp_path / "long.csv").write_text("x,y,value\n0.2,0,3\n0.4,0.05,4\n")
    (tmp_path / "wide.csv").write_text("A,B\n3,4\n")
    sensors = {"A": {"x": 0.2, "y": 0}, "B": {"x": 0.4, "y": 0.05}}
    for name, keys in ("long.csv", {}), ("wide.csv", {"sensors": sensors}):
        data = {"file": str(tmp_path / name), **keys}
        job = load_job({"model": model, "unknown": {"top": {"bounds": [0.1, 1]}}, "data": data})
        np.testing.assert_allclose(job.problem.model.predict(np.array([0.5])), [10, 9.9])
