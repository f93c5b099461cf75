import pytest

from pqpso.errors import InputError
from pqpso.job.toml_file import read_toml

JOB = "# it's 20 °C\n[data]\nfile = \"mesures d'été.csv\"\nsigma = 0.5\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "job.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_toml(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        JOB.encode("utf-8-sig"),
        JOB.encode("utf-16"),
        JOB.encode("cp1252"),
        JOB.replace("\n", "\r\n"),
        JOB.replace("\n", "\r"),
        JOB.replace(" = ", "\u00a0=\u00a0"),
        f"```toml\n{JOB}```\n",
        "# 温度表\n".encode("cp932") + JOB.encode(),
    ],
)
def test_any_editors_file_reads_the_same(read, content):
    assert read(content) == {"data": {"file": "mesures d'été.csv", "sigma": 0.5}}


@pytest.mark.parametrize(
    ("line", "way_out"),
    [
        (r'file = "C:\Users\me\log.csv"', "Write paths with /"),
        (r'file = "data\test.csv"', r"data\.file reads as .* Write paths with /"),
        ("file = “log.csv”", "line 2.*straight quotes"),
        ("sigma = 0,5", "with a point"),
        ("sigma = .5", "each side"),
        ("sigma = −1", "plain hyphen"),
        ("sigma = 5 mm", "without units"),
        ("bounds = [0,5; 1,5]", "by commas"),
        ("file = log.csv", "text in quotes"),
        ("log = True", "small letters"),
        ("sensors = { TC 1 = 0.5 }", "name with spaces"),
        ("sigma =", "Give a value"),
        ("sigma: 1", "equals sign"),
        ("a = 1\na = 2", "line 3.*twice"),
        ("a = [1,", "left open"),
        ("a = " + "[" * 5000, "too deeply"),
    ],
)
def test_a_slip_is_explained(read, line, way_out):
    with pytest.raises(InputError, match=way_out):
        read(f"[data]\n{line}\n")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "Job.toml.txt").touch()
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'Job\.toml\.txt'"):
        read_toml(tmp_path / "job.toml")


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("Дверь печи", "cp1251"),
        ("Опыт 3, 20 °C", "cp1251"),
        ("Πόρτα φούρνου", "cp1253"),
        ("炉门温度", "gbk"),
        ("炉の扉", "cp932"),
        ("가열로 온도", "cp949"),
        ("Größe à 20 °C ± 1 µm²", "cp1252"),
        ("Créée, été, ääniä, «åäö», São João", "cp1252"),
    ],
)
def test_a_job_in_a_code_page_is_known_by_its_script(read, title, encoding):
    assert read(f'title = "{title}"\n'.encode(encoding)) == {"title": title}


def test_an_escape_in_an_experiments_path_is_explained(tmp_path):
    (tmp_path / "job.toml").write_text('[[experiment]]\ndata.file = "logs\\test.csv"\n')
    with pytest.raises(InputError, match=r"experiment\.1\.data\.file reads as"):
        read_toml(tmp_path / "job.toml")
