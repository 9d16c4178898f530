import gzip
import io
import stat
from contextlib import closing
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from agv_dispatch.cli.main import app
from agv_dispatch.model.errors import Conflict, Invalid, NotFound
from agv_dispatch.runtime.transfer import export_terminal, import_terminal, state_at
from agv_dispatch.store.urls import open_store
from tests.redis_servers import RedisServer
from tests.runtime.calls import Calls
from tests.servers import wait_until


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path / 'source.db'}"


@pytest.fixture
def calls(start, url):
    calls = Calls(start(url)).set_up()
    calls.ask()
    return calls


def exported(url):
    export_terminal(url, "t", file := io.BytesIO())
    return file.getvalue()


def test_a_terminal_moves_whole_to_redis_and_works_on(calls, url, start, receiver, tmp_path):
    hook = calls.dispatcher.webhooks.add("t", receiver.url)
    wait_until(lambda: calls.dispatcher.webhooks.listed("t")[0].delivered_at)
    calls.dispatcher.upkeep.snapshot("t")
    calls.dispatcher.store.trim("t", calls.dispatcher.store.head("t"))
    receiver.status = 503
    calls.change_orders()
    calls.dispatcher.close()
    backup = exported(url)
    receiver.status = 204

    with RedisServer(tmp_path) as server:
        assert import_terminal(server.url, io.BytesIO(backup)) == "t"
        assert exported(server.url) == backup
        moved = Calls(start(server.url))
        assert moved.state() == state_at(url, "t", None)
        receiver.wait_for(moved.change_orders().plan_version)
        moved.dispatcher.close()
    assert receiver.versions() == [1, 2, 3]
    assert receiver.pushes[-1].verify(hook.secret)


def test_a_copy_goes_into_a_running_service_without_webhooks(calls, url, receiver):
    calls.dispatcher.webhooks.add("t", receiver.url)
    with pytest.raises(Conflict, match="has a terminal 't'"):
        import_terminal(url, io.BytesIO(exported(url)))
    import_terminal(url, io.BytesIO(exported(url)), "copy")
    assert Calls(calls.dispatcher, "copy").state() == calls.state()
    assert calls.dispatcher.webhooks.listed("copy") == []
    assert b'"terminal":"copy"' in calls.dispatcher.streams.messages("copy", None, 0)[0].body


def test_an_earlier_moment_is_rebuilt(calls, url):
    then = datetime.now(UTC)
    calls.change_orders()
    assert [state_at(url, "t", moment).plan_version for moment in (then, None)] == [1, 2]
    with pytest.raises(NotFound, match="begins at"):
        state_at(url, "t", datetime(2001, 1, 1, tzinfo=UTC))
    with pytest.raises(NotFound, match="terminal"):
        state_at(url, "other", None)


def test_a_faulty_export_is_refused_and_nothing_is_imported(calls, url):
    backup = exported(url)
    lines = gzip.decompress(backup).splitlines(keepends=True)
    for faulty, cause in (
        (b"", "no export"),
        (b"id,kind\n", "no export"),
        (backup[:-9], "damaged"),
        (lines[:1], "does not give a terminal"),
        ([lines[0].replace(b'"format": ', b'"format": 9'), *lines[1:]], "export has format 9"),
        (lines[:2] + lines[3:], "gap"),
        (lines[:1] + lines[2:], "does not give a terminal"),
        ([*lines, b"{}\n"], f"line {len(lines) + 1} "),
        ([*lines[:2], lines[2].replace(b"discharge", b"shuffle")], "entry 2 .* newer release"),
    ):
        data = faulty if isinstance(faulty, bytes) else gzip.compress(b"".join(faulty))
        with pytest.raises(Invalid, match=cause):
            import_terminal(url, io.BytesIO(data), "copy")
    with closing(open_store(url)) as store:
        assert list(store.heads()) == ["t"]


def test_the_commands_write_a_private_file_and_replace_none_unasked(
    calls, url, tmp_path, monkeypatch
):
    def run(*words, store=url):
        return CliRunner().invoke(app, [*map(str, words), "--store", store], catch_exceptions=False)

    monkeypatch.setattr("agv_dispatch.cli.transfer.clean_up_when_killed", lambda: None)
    (folder := tmp_path / "backups").mkdir()
    run("export", "t", file := folder / "t.jsonl.gz")
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    with pytest.raises(Invalid, match="--force"):
        run("export", "t", file)
    with pytest.raises(NotFound):
        run("export", "missing", file, "--force")
    assert list(folder.iterdir()) == [file]
    assert run("export", "t", "-").stdout_bytes == file.read_bytes()

    with pytest.raises(Invalid, match="--as"):
        run("import", file, "--as", "a/b")
    run("import", file, "--as", "u", store=(target := f"sqlite:///{tmp_path / 'target.db'}"))
    assert state_at(target, "u", None) == calls.state()
