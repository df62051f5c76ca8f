import subprocess
import sys
from pathlib import Path

import pytest

from omdl_core.io.replacing import check_output, replacing

HOLD = """
import sys, pathlib
from omdl_core.io.replacing import replacing
with replacing(pathlib.Path(sys.argv[1])) as (draft,):
    draft.write_text("half")
    print(flush=True)
    sys.stdin.read()
"""


def write(path, text):
    with replacing(path) as (draft,):
        draft.write_text(text)


def test_a_failure_leaves_the_old_files_and_nothing_else(tmp_path):
    paths = [tmp_path / "a", tmp_path / "b"]
    write(paths[0], "old")
    with pytest.raises(KeyboardInterrupt), replacing(*paths) as drafts:  # noqa: PT012
        drafts[0].write_text("new")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_a_link_and_a_mode_are_kept_and_a_stale_side_file_goes(tmp_path):
    real, link, side = (tmp_path / name for name in ("real", "link", "side"))
    real.touch(0o640)
    side.touch()
    link.symlink_to(real)
    with replacing(link, side) as (draft, _):
        draft.write_text("new")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777, side.exists()) == ("new", 0o640, False)


def test_drafts_are_removed_once_their_process_is_killed_and_not_before(tmp_path):
    words = [sys.executable, "-c", HOLD, tmp_path / "a"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        write(tmp_path / "b", "new")
        assert len(list(tmp_path.glob("*.part"))) == 1
        process.kill()
    write(tmp_path / "b", "newer")
    assert [path.name for path in tmp_path.iterdir()] == ["b"]


@pytest.mark.parametrize(
    ("text", "force", "is_input", "refusal"),
    [
        ("", False, False, None),
        ("1", False, False, None),
        ("2", False, False, "is not a one that omdl wrote.*--force"),
        ("upsets the parser", False, False, "--force"),
        ("2", True, False, None),
        ("1", True, True, "overwrite the input"),
    ],
)
def test_which_files_may_be_replaced(tmp_path, text, force, is_input, refusal):
    (path := tmp_path / "out").write_text(text)
    (alias := tmp_path / "alias").hardlink_to(path)

    def check():
        inputs = [alias] * is_input
        return check_output(
            path, "a one", lambda p: int(p.read_text()) == 1, inputs=inputs, force=force
        )

    if refusal is None:
        assert check() is None
    else:
        with pytest.raises(ValueError, match=refusal):
            check()


def test_an_old_header_never_stands_beside_new_data(tmp_path, monkeypatch):
    data, header = tmp_path / "data", tmp_path / "header"
    header.write_text("old")
    move, seen = Path.replace, []
    monkeypatch.setattr(
        Path, "replace", lambda *paths: (seen.append(header.exists()), move(*paths))
    )
    with replacing(data, header) as drafts:
        for draft in drafts:
            draft.write_text("new")
    assert (seen, header.read_text()) == ([False, False], "new")


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM"])
def test_a_command_that_loses_its_terminal_leaves_no_drafts(name, tmp_path):
    program = f"""
import pathlib, signal, click
from omdl_app.cli import Commands
from omdl_core.io.replacing import replacing

signal.signal(signal.{name}, signal.SIG_DFL)

@click.group(cls=Commands, invoke_without_command=True)
def main():
    with replacing(pathlib.Path("out")) as [draft]:
        draft.write_text("half")
        signal.raise_signal(signal.{name})

main([])
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == 143
    assert list(tmp_path.iterdir()) == []
