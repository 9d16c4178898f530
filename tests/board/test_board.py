import re
import uuid
from urllib.parse import quote

import httpx
import pytest
from playwright.sync_api import expect

from tests.api.calls import dispatch, new_terminal
from tests.control.desk import BATTERY, at, terminal
from tests.deploy.proxies import proxy_for
from tests.servers import start_service

expect.set_options(timeout=30_000)
CRANE, AGV, JOB = (
    "<i>QC</i>",
    "<img src=x onerror=alert(1)>",
    "a/b?c=%2F#<script>alert(1)</script> ü",
)
CENTRE_OF_BAR = """async (job) => {
  const { gantt } = await import("./board/static/board.js");
  const row = gantt.rows.findLastIndex((row) => row.bars.some((bar) => bar.trip.job === job));
  const bar = gantt.rows[row].bars.find((bar) => bar.trip.job === job);
  const { xOf, yOf, rowHeight } = gantt.view;
  return { x: xOf((bar.begins + bar.ends) / 2), y: yOf(row) + rowHeight / 2 };
}"""
LISTEN = """(url) => new EventSource(url).addEventListener("assignments.changed", (message) => {
  document.title = `plan ${JSON.parse(message.data).data.plan_version}`;
})"""
BRIGHTNESS = """({ x, y }) => {
  const pen = document.querySelector("canvas").getContext("2d");
  const { data } = pen.getImageData(x - 8, y - 8, 16, 16);
  return data.filter((_, k) => k % 4 < 3).reduce((sum, value) => sum + value) / (16 * 16 * 3);
}"""


@pytest.fixture
def name(service):
    """A terminal with ids that look like markup. Of its three jobs, only the first is released."""
    name = f"t-{uuid.uuid4().hex[:8]}"
    settings = {"clock": "event", "solver": "search", "time_limit_s": 5, "release_jobs": 1}
    spec = {
        "quay_cranes": [{"id": CRANE, "handling_s": 80, "handover_s": 10}],
        "yard_cranes": [{"id": "YC1", "handling_s": 30, "handover_s": 15}],
        "agvs": [{"id": AGV, "at": CRANE}, {"id": "__proto__", "at": "YC1"}],
        "travel_s": {CRANE: {"YC1": 200}},
        "settings": settings,
    }
    jobs = [
        {"id": job, "kind": "discharge", "quay_crane": CRANE, "yard_crane": "YC1"}
        for job in (JOB, "J2", "J3")
    ]
    path = f"/v1/terminals/{name}"
    service.client.put(path, json=spec).raise_for_status()
    service.client.post(f"{path}/jobs", json={"jobs": jobs}).raise_for_status()
    service.client.post(f"{path}/dispatch", json={"now": at(0).isoformat()}).raise_for_status()
    return name


def sign_in(page, key="read-key"):
    page.locator("#key").fill(key)
    page.keyboard.press("Enter")


@pytest.fixture
def board(page, service, name):
    page.goto(f"{service.url}/board?terminal={name}")
    sign_in(page)
    expect(page.locator("#cranes td").first).to_have_text(CRANE)
    return page


def test_only_the_page_is_public_and_it_has_a_strict_policy(service, name):
    with httpx.Client(base_url=service.url, trust_env=False) as stranger:
        policy = stranger.get("/board").headers["content-security-policy"]
        assert stranger.get(f"/board/data/{name}").status_code == 401
        assert stranger.get("/board/static/missing.js").status_code == 404
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_the_explanation_routes_take_any_id(service, name):
    def explain(kind, id):
        return service.client.get(f"/v1/terminals/{name}/{kind}/{quote(id, safe='')}/explanation")

    assert explain("jobs", JOB).json()["agv"] == AGV
    assert explain("agvs", AGV).json()["jobs"] == [JOB]
    assert [explain(kind, "J/9").status_code for kind in ("jobs", "agvs")] == [404, 404]


def test_a_read_only_key_leads_through_the_chooser_to_a_board(page, service, name):
    page.goto(f"{service.url}/board")
    sign_in(page, "wrong-key")
    expect(page.locator("#refusal")).to_contain_text("this key is not known")
    sign_in(page)
    page.get_by_role("link", name=name).click()
    expect(page.locator("#freshness")).to_contain_text("Live")
    expect(page.locator("#solver")).to_contain_text("Planned")
    page.goto(f"{service.url}/board?terminal=nowhere")
    expect(page.locator("#stale")).to_contain_text("nowhere")


def test_a_click_explains_a_job_and_released_differs_from_planned_without_colour(board):
    released, planned = (board.evaluate(CENTRE_OF_BAR, job) for job in (JOB, "J2"))
    assert board.evaluate(BRIGHTNESS, released) > 2 * board.evaluate(BRIGHTNESS, planned)
    board.locator("canvas").click(position=released)
    expect(board.locator("#summary")).to_contain_text(f"{JOB} was released to {AGV}")
    expect(board.locator("#alternatives td").first).to_have_text("__proto__")
    assert board.locator("main img, main script, #cranes i").count() == 0


def test_the_keyboard_reaches_jobs_and_agvs(board):
    board.locator("#gantt").focus()
    for key, told in [
        ("ArrowRight", JOB),
        ("ArrowRight", "J2 is not released"),
        ("ArrowDown", "J2 is not released"),  # in the yard
        ("ArrowDown", AGV),
    ]:
        board.keyboard.press(key)
        expect(board.locator("#summary")).to_contain_text(told)
    board.locator("#fleet button").last.press("Enter")
    expect(board.locator("#summary")).to_contain_text("__proto__ is planned for J2")
    board.locator("#wanted").fill("J9")
    expect(board.locator("#summary")).to_contain_text("No job, container")


def test_a_breakdown_shows_by_itself_in_words(board, service, name):
    expect(board.locator("#calm")).to_be_visible()
    events = [
        {"id": "e1", "type": "handover.finished", "crane": CRANE, "job": JOB, "agv": AGV},
        {"id": "e2", "type": "agv.down", "agv": AGV},
    ]
    batch = {"events": [event | {"time": at(90).isoformat()} for event in events]}
    service.client.post(f"/v1/terminals/{name}/events", json=batch).raise_for_status()
    expect(board.locator("#gravest")).to_contain_text(f"{AGV} is down, with {JOB} aboard")
    expect(board.locator("#gravest div button")).to_have_count(0)
    expect(board.locator("#fleet-counts")).to_contain_text("1 down")
    expect(board.locator("#clock")).to_have_text("00:01:30")
    assert board.locator("main img, main script").count() == 0


def test_it_says_when_the_service_is_away_and_recovers(board):
    board.context.set_offline(True)
    expect(board.locator("#stale")).to_have_text(re.compile(r"does not answer.* since \d\d:\d\d"))
    expect(board.locator("#freshness")).to_contain_text("Stale")
    expect(board.locator("#cranes td").first).to_have_text(CRANE)
    board.context.set_offline(False)
    expect(board.locator("#stale")).to_be_hidden()


def test_each_ship_has_its_finish_and_the_crane_that_decides_it(board, service, name):
    path, ship = f"/v1/terminals/{name}", "<b>Maren</b>"
    load = {"kind": "load", "quay_crane": CRANE, "yard_crane": "YC1", "vessel": ship}
    jobs = [load | {"id": "A"}, load | {"id": "B", "twin_of": "A"}]
    service.client.post(f"{path}/jobs", json={"jobs": jobs}).raise_for_status()
    service.client.post(f"{path}/dispatch").raise_for_status()
    finish = service.client.get(f"{path}/vessels").json()["vessels"][1]["finish_at"][11:16]
    expect(board.locator("#ships tbody tr").nth(1).locator("td")).to_have_text(
        [ship, "1", "2", CRANE, finish]
    )
    board.locator("#gantt canvas").click(position=board.evaluate(CENTRE_OF_BAR, "B"))
    expect(board.locator("#summary")).to_contain_text("It shares the trip with A.")


def test_it_shows_charge_and_charging(page, service):
    spec = terminal(1, units={"AGV1": {"charge_pct": 12}}, battery=BATTERY, time_limit_s=0.05)
    began = {"id": "e", "type": "charge.started", "time": at(0).isoformat()}
    began |= {"agv": "AGV1", "charger": "CH1", "charge_pct": 12}
    path = "/v1/terminals/batteries"
    service.client.put(path, json=spec.model_dump(mode="json")).raise_for_status()
    service.client.post(f"{path}/events", json={"events": [began]}).raise_for_status()
    page.goto(f"{service.url}/board?terminal=batteries")
    sign_in(page)
    expect(page.locator("#fleet button")).to_have_attribute("title", "AGV1: charging, 12% charge")
    expect(page.locator("#charge-key")).to_be_visible()


@pytest.fixture
def desk(page, service, name):
    page.goto(f"{service.url}/board?terminal={name}")
    sign_in(page, "full-key")
    expect(page.locator("#cranes td").first).to_have_text(CRANE)
    return page


def find(page, name):
    page.locator("#wanted").fill(name)
    page.keyboard.press("Enter")


def act(page, label, result, where="#actions", **fields):
    page.locator(where).get_by_role("button", name=label, exact=True).first.click()
    for field, value in fields.items():
        page.locator(f"#fields [name={field}]").fill(value)
    page.locator("#agree").click()
    expect(page.locator("#result")).to_contain_text(result)


def test_a_read_key_sees_a_history_and_can_do_nothing(board, service, name):
    find(board, JOB)
    expect(board.locator("#history")).to_contain_text(f"released to {AGV}")
    assert board.locator("#actions button, #history button:visible").count() == 0
    down, key = {"type": "agv.down", "agv": AGV}, {"Authorization": "Bearer read-key"}
    assert service.client.post(f"/board/events/{name}", json=down, headers=key).status_code == 403


def test_an_operator_puts_a_job_right(desk, service, name):
    def job():
        return service.client.get(f"/v1/terminals/{name}/jobs/{quote(JOB, safe='')}").json()

    find(desk, JOB)
    desk.get_by_role("button", name="Withdraw").click()
    desk.locator("#dismiss").click()
    assert job()["status"] == "released"
    for label, result, field, value in [
        ("Withdraw", f"{JOB} is withdrawn from {AGV}", "status", "queued"),
        ("Pin", "is pinned", "agv", AGV),
        ("Unpin", "no longer pinned", "agv", None),
        ("Cancel job", "is cancelled", "status", "cancelled"),
        ("Restore", "is restored", "status", "queued"),
        ("Cancel job", "is cancelled", "status", "cancelled"),
    ]:
        act(desk, label, result, by="<b>Ines</b>")
        assert job()[field] == value
    act(desk, "Retract", "is retracted", "#history")
    assert job()["status"] == "queued"
    expect(desk.locator("#history .void")).to_have_count(2)
    expect(desk.locator("#history li", has_text="by <b>Ines</b>")).to_have_count(7)
    assert desk.locator("body img[src=x], main script").count() == 0


def test_equipment_and_ships_are_handled_from_their_rows_and_incidents(desk, service, name):
    path = f"/v1/terminals/{name}"
    ship = {"id": "S", "kind": "load", "quay_crane": CRANE, "yard_crane": "YC1", "vessel": "Maren"}
    service.client.post(f"{path}/jobs", json={"jobs": [ship]}).raise_for_status()
    for choose, unit in [
        (desk.locator("#cranes tbody tr").click, CRANE),
        (desk.locator("#fleet button").last.click, "__proto__"),
        (lambda: find(desk, "YC1"), "YC1"),
    ]:
        choose()
        expect(desk.locator("#why-title")).to_contain_text(unit)
        act(desk, "Take out of service", f"{unit} is out", reason="<i>oil</i>", minutes="20")
    expect(desk.locator("#summary")).to_contain_text("expected back at 00:20")
    agv = "#incidents li:has-text('__proto__ is down (<i>oil</i>)')"
    act(desk, "Put back in service", "__proto__ is back in service", agv)
    expect(desk.locator("#incidents li")).to_have_count(2)
    desk.locator("#ships tr", has_text="Maren").click()
    desk.get_by_role("button", name="Set priority").click()
    desk.get_by_role("dialog").get_by_label("Priority").fill("2.5")
    desk.locator("#agree").click()
    expect(desk.locator("#result")).to_contain_text("Maren has its new priority")
    assert service.client.get(f"{path}/vessels/Maren").json()["priority"] == 2.5


def test_the_gravest_incident_is_acknowledged_and_put_right_from_the_top(desk, service, name):
    path = f"/v1/terminals/{name}"
    spec = service.client.get(path).json()
    spec["yard_cranes"].append(spec["yard_cranes"][0] | {"id": "YC2"})
    spec["travel_s"][CRANE]["YC2"] = 200
    service.client.put(path, json=spec).raise_for_status()
    events = [
        {"id": "e1", "type": "handover.finished", "crane": CRANE, "job": JOB, "agv": AGV},
        {"id": "e2", "type": "crane.down", "crane": "YC1"},
    ]
    batch = {"events": [event | {"time": at(90).isoformat()} for event in events]}
    service.client.post(f"{path}/events", json=batch).raise_for_status()
    expect(desk.locator("#yard tbody tr").first).to_contain_text("YC1✕ down1")
    act(desk, "Acknowledge", "is acknowledged", "#gravest", by="desk 1")
    expect(desk.locator("#gravest")).to_contain_text("✓ desk 1")
    act(desk, "Send to another block", "new blocks", "#gravest")
    assert {j["yard_crane"] for j in service.client.get(f"{path}/jobs").json()["jobs"]} == {"YC2"}


def test_search_finds_a_part_in_any_case_and_a_crane_lists_its_queue(board, service, name):
    load = {"id": "L", "kind": "load", "quay_crane": CRANE, "yard_crane": "YC1", "after": "J2"}
    jobs = [load | {"container": "DEMU1234567", "vessel": "Maren"}]
    service.client.post(f"/v1/terminals/{name}/jobs", json={"jobs": jobs}).raise_for_status()
    find(board, "mu123")
    expect(board.locator("#why-title")).to_have_text("L")
    row = [
        "▲ L",
        "DEMU1234567",
        "Maren",
        "YC1",
        CRANE,
        "\N{EN DASH}",
        "queued",
        "\N{EN DASH}",
        "after J2",
    ]
    expect(board.locator("#jobs td")).to_have_text(row)
    find(board, "qc")
    expect(board.locator("#jobs tbody tr")).to_have_count(4)
    expect(board.locator("#jobs tbody tr").first).to_contain_text(f"{AGV}released00:01")


def test_a_pause_is_entered_and_removed(desk, service, name):
    desk.locator("#yard tbody tr").click()
    act(desk, "Add a pause", "is entered", pause="a/b", minutes="15")
    [pause] = service.client.get(f"/v1/terminals/{name}/pauses").json()["pauses"].values()
    assert (pause["equipment"], pause["until"][11:16]) == (["YC1"], "00:15")
    expect(desk.locator("#yard")).to_contain_text("paused")
    act(desk, "Remove", "a/b is removed", "#history")
    expect(desk.locator("#pause-key")).to_be_hidden()


def test_names_are_cut_to_what_tells_them_apart(board):
    cut = """async (names) => {
      const { cutApart } = await import("./board/static/text.js");
      return [...cutApart(names, 4).values()];
    }"""
    assert board.evaluate(cut, ["AGV-0101", "AGV-0102"]) == ["…0101", "…0102"]
    assert board.evaluate(cut, ["AGV-1-north", "AGV-2-north"]) == ["…1-no…", "…2-no…"]
    assert len(set(board.evaluate(cut, ["a-long-name-1", "b-long-name-1", "a-long-name-2"]))) == 3


def test_a_refusal_is_shown(desk, service, name):
    find(desk, JOB)
    desk.get_by_role("button", name="Withdraw").click()
    service.client.post(f"/v1/terminals/{name}/jobs/{quote(JOB, safe='')}/withdraw")
    desk.locator("#agree").click()
    expect(desk.locator("#result")).to_contain_text("only a released job can be withdrawn")


def test_the_board_and_an_event_source_come_back_behind_the_proxy(browser, tmp_path):
    """A replica that is made anew loses its connections, and for a while its name."""
    names = {"replica-1"}
    with start_service(tmp_path, wait=False) as own, proxy_for([own.port] * 2, names) as proxy:
        own.wait_for_health()
        path, page = new_terminal(own.client), browser.new_page()
        dispatch(own.client, path)
        page.goto(f"{proxy.base_url}/board?terminal={path.rpartition('/')[2]}")
        expect(page.locator("#freshness")).to_contain_text("Live")
        names.clear()
        own.kill()
        expect(page.locator("#stale")).to_contain_text("no replica answered")
        with page.expect_response(re.compile("/stream")):
            page.evaluate(LISTEN, f"{path}/stream")
        with start_service(tmp_path, port=own.port):
            names.add("replica-1")
            expect(page.locator("#freshness")).to_contain_text("Live")
            expect(page).to_have_title("plan 1")
            page.close()


def test_what_is_learned_shows_as_text(board, service, name):
    expect(board.locator("#learned")).to_be_hidden()
    path = f"/v1/terminals/{name}"
    more = [f"K{k}" for k in range(12)]
    jobs = [{"id": j, "kind": "discharge", "quay_crane": CRANE, "yard_crane": "YC1"} for j in more]
    service.client.post(f"{path}/jobs", json={"jobs": jobs}).raise_for_status()
    told = [(125, {"type": "handover.started", "job": JOB, "agv": AGV})]
    for k, job in enumerate(more, 1):
        told += [(200 * k, {"type": "fetch.started", "job": job})]
        told += [(200 * k + 120, {"type": "crane.ready"})]
    events = [e | {"id": f"e{s}", "crane": CRANE, "time": at(s).isoformat()} for s, e in told]
    service.client.post(f"{path}/events", json={"events": events}).raise_for_status()
    expect(board.locator("#learned")).to_contain_text("45 s off")
    expect(board.locator("#learned")).to_contain_text(f"{CRANE} takes 1")
    assert board.locator("#learned i").count() == 0
