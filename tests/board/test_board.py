import re
import uuid
from urllib.parse import quote

import httpx
import pytest
from playwright.sync_api import expect

from agv_dispatch.simulation import perpendicular_terminal
from tests.api.calls import dispatch, new_terminal
from tests.control.desk import BATTERY, at, job, terminal
from tests.deploy.proxies import proxy_for
from tests.servers import start_service

expect.set_options(timeout=30_000)
CRANE, AGV, JOB = (
    "<i>QC</i>",
    "<img src=x onerror=alert(1)>",
    "a/b?c=%2F#<script>alert(1)</script> ü",
)
PICK_UP = {"type": "handover.finished", "crane": CRANE, "job": JOB, "agv": AGV}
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


@pytest.fixture
def board(open_board, name):
    return open_board(name)


@pytest.fixture
def desk(open_board, name):
    return open_board(name, "full-key")


def report(service, name, *events, seconds=90):
    stamped = [e | {"id": uuid.uuid4().hex, "time": at(seconds).isoformat()} for e in events]
    service.client.post(f"/v1/terminals/{name}/events", json={"events": stamped}).raise_for_status()


def come_back(page):
    """As to its tab: the board then asks at once, and not within a second."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def sign_in(page, key):
    page.locator("#key").fill(key)
    page.keyboard.press("Enter")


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
    page.evaluate("sessionStorage.clear()")
    page.goto(f"{service.url}/board")
    sign_in(page, "wrong-key")
    expect(page.locator("#refusal")).to_contain_text("this key is not known")
    sign_in(page, "read-key")
    page.get_by_role("link", name=name).click()
    expect(page.locator("#freshness")).to_contain_text("Live")
    expect(page.locator("#solver")).to_contain_text("Planned")
    page.goto(f"{service.url}/board?terminal=nowhere")
    expect(page.locator("#stale")).to_contain_text("nowhere")


def test_a_click_or_the_keyboard_explains_a_job_and_no_look_rests_on_colour(board):
    released, planned = (board.evaluate(CENTRE_OF_BAR, job) for job in (JOB, "J2"))
    assert board.evaluate(BRIGHTNESS, released) > 2 * board.evaluate(BRIGHTNESS, planned)
    board.locator("canvas").click(position=released)
    expect(board.locator("#summary")).to_contain_text(f"{JOB} was released to {AGV}")
    expect(board.locator("#alternatives td").first).to_have_text("__proto__")
    expect(board.locator("#history")).to_contain_text(f"released to {AGV}")
    assert board.locator("main img, main script, #cranes i").count() == 0
    assert board.locator("#actions button, #history button:visible").count() == 0
    board.keyboard.press("Escape")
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


def test_a_breakdown_shows_by_itself_and_so_does_a_service_that_is_away(board, service, name):
    expect(board.locator("#calm")).to_be_visible()
    report(service, name, PICK_UP, {"type": "agv.down", "agv": AGV})
    expect(board.locator("#gravest")).to_contain_text(f"{AGV} is down, with {JOB} aboard")
    expect(board.locator("#gravest div button")).to_have_count(0)
    expect(board.locator("#fleet-counts")).to_contain_text("1 down")
    expect(board.locator("#clock")).to_have_text("00:01:30")
    assert board.locator("main img, main script").count() == 0
    board.context.set_offline(True)
    come_back(board)
    expect(board.locator("#stale")).to_have_text(re.compile(r"does not answer.* since \d\d:\d\d"))
    expect(board.locator("#freshness")).to_contain_text("Stale")
    expect(board.locator("#cranes td").first).to_have_text(CRANE)
    board.context.set_offline(False)
    come_back(board)
    expect(board.locator("#stale")).to_be_hidden()


def test_ships_and_work_queues_are_listed_and_search_finds_a_part_in_any_case(board, service, name):
    path, ship = f"/v1/terminals/{name}", "<b>Maren</b>"
    load = {"kind": "load", "quay_crane": CRANE, "yard_crane": "YC1", "vessel": ship}
    jobs = [load | {"id": "A", "container": "DEMU1234567"}, load | {"id": "B", "twin_of": "A"}]
    service.client.post(f"{path}/jobs", json={"jobs": jobs}).raise_for_status()
    service.client.post(f"{path}/dispatch").raise_for_status()
    finish = service.client.get(f"{path}/vessels").json()["vessels"][1]["finish_at"][11:16]
    come_back(board)
    expect(board.locator("#ships tbody tr").nth(1).locator("td")).to_have_text(
        [ship, "1", "2", CRANE, finish]
    )
    board.locator("#gantt canvas").click(position=board.evaluate(CENTRE_OF_BAR, "B"))
    expect(board.locator("#summary")).to_contain_text("It shares the trip with A.")
    board.locator("#cranes tbody tr").click()
    expect(board.locator("#jobs tbody tr")).to_have_count(5)
    expect(board.locator("#jobs tbody tr").first).to_contain_text(f"{AGV}released00:01")
    find(board, "mu 123")
    cells = ["▲ A", "DEMU1234567", ship, "YC1", CRANE, re.compile("proto|img"), "planned"]
    expect(board.locator("#jobs td")).to_have_text([*cells, re.compile(r"\d:\d\d at YC1"), ""])


def find(page, name):
    page.locator("#wanted").fill(name)
    page.keyboard.press("Enter")


def act(page, label, result, where="#actions", **fields):
    page.locator(where).get_by_role("button", name=label, exact=True).first.click()
    for field, value in fields.items():
        page.locator(f"#fields [name={field}]").fill(value)
    page.locator("#agree").click()
    expect(page.locator("#result")).to_contain_text(result)


def test_a_read_key_can_report_nothing(service, name):
    down, key = {"type": "agv.down", "agv": AGV}, {"Authorization": "Bearer read-key"}
    assert service.client.post(f"/board/events/{name}", json=down, headers=key).status_code == 403


def test_an_operator_puts_a_job_right(desk, service, name):
    def stated():
        return service.client.get(f"/v1/terminals/{name}/jobs/{quote(JOB, safe='')}").json()

    find(desk, JOB)
    desk.get_by_role("button", name="Withdraw").click()
    desk.locator("#dismiss").click()
    assert stated()["status"] == "released"
    for label, result, field, value in [
        ("Withdraw", f"{JOB} is withdrawn from {AGV}", "status", "queued"),
        ("Pin", "is pinned", "agv", AGV),
        ("Unpin", "no longer pinned", "agv", None),
        ("Cancel job", "is cancelled", "status", "cancelled"),
        ("Restore", "is restored", "status", "queued"),
        ("Cancel job", "is cancelled", "status", "cancelled"),
    ]:
        act(desk, label, result, **{"by": "<b>Ines</b>"} if label == "Withdraw" else {})
        assert stated()[field] == value
    act(desk, "Retract", "is retracted", "#history")
    assert stated()["status"] == "queued"
    expect(desk.locator("#history .void")).to_have_count(2)
    expect(desk.locator("#history li", has_text="by <b>Ines</b>")).to_have_count(7)
    assert desk.locator("body img[src=x], main script").count() == 0


def test_outages_pauses_and_priorities_are_entered_from_rows_and_incidents(desk, service, name):
    path = f"/v1/terminals/{name}"
    ship = {"id": "S", "kind": "load", "quay_crane": CRANE, "yard_crane": "YC1", "vessel": "Maren"}
    service.client.post(f"{path}/jobs", json={"jobs": [ship]}).raise_for_status()
    desk.locator("#yard tbody tr").click()
    act(desk, "Take out of service", "YC1 is out", reason="<i>oil</i>", minutes="20")
    expect(desk.locator("#summary")).to_contain_text("expected back at 00:20")
    expect(desk.locator("#gravest .title")).to_have_text("YC1 is down (<i>oil</i>)")
    act(desk, "Put back in service", "YC1 is back in service", "#gravest")
    act(desk, "Add a pause", "is entered", pause="a/b", minutes="15")
    [pause] = service.client.get(f"/v1/terminals/{name}/pauses").json()["pauses"].values()
    assert (pause["equipment"], pause["until"][11:16]) == (["YC1"], "00:15")
    expect(desk.locator("#yard")).to_contain_text("paused")
    act(desk, "Remove", "a/b is removed", "#history")
    expect(desk.locator("#pause-key")).to_be_hidden()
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
    report(service, name, PICK_UP, {"type": "crane.down", "crane": "YC1"})
    come_back(desk)
    expect(desk.locator("#yard tbody tr").first).to_contain_text("YC1✕ down1")
    act(desk, "Acknowledge", "is acknowledged", "#gravest", by="desk 1")
    expect(desk.locator("#gravest")).to_contain_text("✓ desk 1")
    act(desk, "Send to another block", "new blocks", "#gravest")
    assert {j["yard_crane"] for j in service.client.get(f"{path}/jobs").json()["jobs"]} == {"YC2"}


def test_twins_are_offered_one_block_and_emptying_names_what_it_cancels(desk, service, name):
    path = f"/v1/terminals/{name}"
    spec = service.client.get(path).json()
    spec["yard_cranes"] += [spec["yard_cranes"][0] | {"id": block} for block in ("YC2", "YC3")]
    spec["travel_s"][CRANE] |= {"YC2": 200, "YC3": 200}
    service.client.put(path, json=spec).raise_for_status()
    box = {"kind": "discharge", "quay_crane": CRANE, "yard_crane": "YC1"}
    jobs = [box | {"id": "A"}, box | {"id": "B", "twin_of": "A"}]
    service.client.post(f"{path}/jobs", json={"jobs": jobs}).raise_for_status()
    report(service, name, *(PICK_UP | {"job": job} for job in "AB"))
    report(service, name, {"type": "crane.down", "crane": "YC1"})
    come_back(desk)
    desk.get_by_role("button", name="Send to another block").click()
    for twin in (0, 1):
        expect(desk.locator("#fields select").nth(twin)).to_have_value("YC2")
    desk.locator("#dismiss").click()
    report(service, name, {"type": "agv.down", "agv": AGV})
    come_back(desk)
    desk.get_by_role("button", name="Mark as emptied").click()
    expect(desk.get_by_role("dialog")).to_contain_text(re.compile("cancels (A and B|B and A)"))


def test_a_cancelled_container_shows_aboard_until_its_agv_is_emptied(open_board, service, name):
    report(service, name, PICK_UP, {"type": "job.cancelled", "job": JOB})
    desk = open_board(name, "full-key")
    expect(desk.locator("#fleet .faulty")).to_contain_text("■")
    find(desk, "J2")
    desk.get_by_role("button", name="Pin").click()
    states = [f"{AGV} ■ with a cancelled container", "__proto__ ○ idle"]
    expect(desk.locator("#fields option")).to_have_text(states)
    report(service, name, {"type": "job.cancelled", "job": "J2"})
    desk.locator("#agree").click()
    expect(desk.locator("#result")).to_contain_text(re.compile("says: .*cancelled.* Nothing has"))
    desk.locator("#gravest .title").click()
    expect(desk.locator("#history")).to_contain_text("a drop-off or marking it as emptied")
    act(desk, "Mark as emptied", "is empty", "#gravest")
    expect(desk.locator("#calm")).to_be_visible()


def test_it_shows_charges_says_why_this_block_and_frees_a_restow(open_board, service):
    path = "/v1/terminals/choices"
    spec = terminal(units={"AGV1": {"charge_pct": 12}}, battery=BATTERY, time_limit_s=0.05)
    began = {"type": "charge.started", "agv": "AGV1", "charger": "CH1", "charge_pct": 12}
    jobs = [job("D1", other_yard_cranes=["YC2"]), job("L1", "load", "QC2", after="D1")]
    service.client.put(path, json=spec.model_dump(mode="json")).raise_for_status()
    service.client.post(f"{path}/jobs", json={"jobs": [j.model_dump(mode="json") for j in jobs]})
    report(service, "choices", began, seconds=0)
    service.client.post(f"{path}/dispatch").raise_for_status()
    desk = open_board("choices", "full-key")
    expect(desk.get_by_title("AGV1: charging, 12% charge")).to_be_visible()
    expect(desk.locator("#charge-key")).to_be_visible()
    find(desk, "d1")
    block = service.client.get(f"{path}/jobs/D1/explanation").json()["block"]
    expect(desk.locator("#block")).to_have_text(block["summary"])
    find(desk, "l1")
    act(desk, "Stop waiting", "no longer waits for D1")
    assert service.client.get(f"{path}/jobs/L1").json().get("after") is None


def test_the_largest_terminal_fits_and_its_names_stay_apart(open_board, service):
    spec = perpendicular_terminal(30, 60, 150, clock="event").model_dump(mode="json")
    for k, agv in enumerate(spec["agvs"]):
        agv["id"] = f"terminal-north-{k:03}-lift-AGV"
    service.client.put("/v1/terminals/large", json=spec).raise_for_status()
    downs = [{"type": "agv.down", "agv": agv["id"]} for agv in spec["agvs"][100:112]]
    report(service, "large", *downs)
    board = open_board("large")
    board.set_viewport_size({"width": 1440, "height": 900})
    expect(board.locator("#gravest .title")).to_be_in_viewport(ratio=1)
    for card in board.locator("#plan, #why, aside .card:visible").all():
        expect(card).to_be_in_viewport(ratio=0.99)
    assert len(set(board.locator("#fleet button").all_inner_texts())) == 150
    cut = """async (names) => {
      const { cutApart } = await import("./board/static/text.js");
      return [...cutApart(names, 4).values()];
    }"""
    assert board.evaluate(cut, ["AGV-0101", "AGV-0102"]) == ["…0101", "…0102"]
    assert board.evaluate(cut, ["AGV-1-north", "AGV-2-north"]) == ["…1-no…", "…2-no…"]
    assert len(set(board.evaluate(cut, ["a-long-name-1", "b-long-name-1", "a-long-name-2"]))) == 3


def test_the_board_and_an_event_source_come_back_behind_the_proxy(tab, tmp_path):
    """A replica that is made anew loses its connections, and for a while its name."""
    names = {"replica-1"}
    with start_service(tmp_path, wait=False) as own, proxy_for([own.port] * 2, names) as proxy:
        own.wait_for_health()
        path, page = new_terminal(own.client), tab
        dispatch(own.client, path)
        page.goto(f"{proxy.base_url}/board?terminal={path.rpartition('/')[2]}")
        expect(page.locator("#freshness")).to_contain_text("Live")
        names.clear()
        own.kill()
        come_back(page)
        expect(page.locator("#stale")).to_contain_text("no replica answered")
        with page.expect_response(re.compile("/stream")):
            page.evaluate(LISTEN, f"{path}/stream")
        with start_service(tmp_path, port=own.port):
            names.add("replica-1")
            come_back(page)
            expect(page.locator("#freshness")).to_contain_text("Live")
            expect(page).to_have_title("plan 1")
            page.goto("about:blank")


def test_what_is_learned_shows_as_text(board, service, name):
    expect(board.locator("#learned")).to_be_hidden()
    path = f"/v1/terminals/{name}"
    more = [f"K{k}" for k in range(12)]
    jobs = [{"id": j, "kind": "discharge", "quay_crane": CRANE, "yard_crane": "YC1"} for j in more]
    service.client.post(f"{path}/jobs", json={"jobs": jobs}).raise_for_status()
    told = [(125, {"type": "handover.started", "job": JOB, "agv": AGV})]
    for k, fetched in enumerate(more, 1):
        told += [(200 * k, {"type": "fetch.started", "job": fetched})]
        told += [(200 * k + 120, {"type": "crane.ready"})]
    events = [e | {"id": f"e{s}", "crane": CRANE, "time": at(s).isoformat()} for s, e in told]
    service.client.post(f"{path}/events", json={"events": events}).raise_for_status()
    come_back(board)
    expect(board.locator("#learned")).to_contain_text("within 45 s of the plan")
    expect(board.locator("#learned")).to_contain_text(f"{CRANE} takes 1")
    assert board.locator("#learned i").count() == 0
