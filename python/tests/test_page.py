"""The page, in headless Chromium."""

import shutil

import pytest
from serving import FILES, MARKUP, fill, serve

import suffixd

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def playwright():
    from playwright import sync_api

    sync_api.expect.set_options(timeout=30_000)
    return sync_api


@pytest.fixture(scope="module")
def expect(playwright):
    return playwright.expect


@pytest.fixture(scope="module")
def browser(playwright):
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with serve(fill(tmp_path_factory.mktemp("page"))) as site:
        yield site


@pytest.fixture
def page(browser):
    """It fails its test if a script does, if the policy is broken, or if another host is asked."""
    faults = []
    with browser.new_context() as context:
        page = context.new_page()
        page.on("pageerror", lambda it: faults.append(it))
        page.on(
            "console", lambda it: it.type != "error" or "Failed to load" in it.text or faults.append(it.text)
        )
        page.on("request", lambda it: it.url.startswith("http://127.0.0.1:") or faults.append(it.url))
        yield page
    assert not faults


def test_typing_searches_and_the_keyboard_opens_a_hit(site, page, expect):
    page.goto(site.url)
    expect(page.get_by_role("status")).to_contain_text("71 documents")
    page.keyboard.type("the cat")
    expect(page.get_by_role("status")).to_contain_text("94 hits in")
    expect(page.locator(".hit").first).to_contain_text(f"big{2**62 + 1}")
    page.get_by_role("link", name="Next →").click()
    expect(page.locator(".hit")).to_have_count(44)
    page.locator(".bars").get_by_role("link", name="o'clock").click()
    expect(page.get_by_label("Where")).to_have_value("source = 'o''clock'")
    page.reload()
    expect(page.get_by_role("status")).to_contain_text("23 hits")
    page.get_by_role("status").click()
    for key in ["/", "ArrowDown", "ArrowDown", "Enter"]:
        page.keyboard.press(key)
    expect(page.get_by_role("heading")).to_have_text("d5")
    expect(page.locator("mark")).to_have_text("the cat")
    page.go_back()
    expect(page.locator(".main")).to_have_value("the cat")


def test_the_url_follows_typing_and_going_back_finds_what_was_typed(site, page, expect):
    page.goto(f"{site.url}?key=corpus")
    page.locator(".main").fill("twice")
    expect(page).to_have_url(f"{site.url}?key=corpus&q=twice")
    expect(page).to_have_title("twice · Search · corpus · suffixd")
    # With its timers stopped, the page leaves before the URL has caught up.
    page.clock.pause_at(2**32)
    page.locator(".main").fill("the cat")
    page.get_by_role("link", name="Status").click()
    page.go_back()
    expect(page.locator(".main")).to_have_value("the cat")


def test_nothing_found_and_a_fault_are_told_apart(site, page, expect):
    page.goto(f"{site.url}?key=corpus&q=zebra")
    expect(page.get_by_role("status")).to_contain_text("No hits")
    page.get_by_label("Where").fill("yaer = 1")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert").first).to_contain_text("yaer")
    page.goto(f"{site.url}?key=none")
    expect(page.get_by_role("alert")).to_contain_text("none")


def test_a_slow_answer_does_not_replace_a_later_one(site, page, expect):
    held = []
    page.route(
        "**/api/search",
        lambda it: held.append(it) if it.request.post_data_json["pattern"] == "d" else it.continue_(),
    )
    page.goto(f"{site.url}?key=corpus&q=d")
    expect(page.locator("section[aria-busy]")).to_have_count(1)
    with page.expect_event("requestfailed", lambda it: it.url.endswith("/search")):
        page.locator(".main").fill("twice")
    expect(page.get_by_role("status")).to_contain_text("24 hits")
    assert len(held) == 1


@pytest.mark.parametrize("view", ["search", "trace", "next", "array"])
def test_markup_in_a_text_a_name_or_a_field_stays_text(site, page, expect, view):
    page.goto(f"{site.url}?key=corpus&view={view}")
    page.locator(".main").fill(f"a dog {MARKUP[:30]}")
    expect(page.locator("main .panel", has_text="<img src=x onerror=").first).to_be_visible()
    assert page.locator("main img").count() == 0


def test_code_shows_as_files_and_lines(site, page, expect):
    page.goto(f"{site.url}?key=tree&q=needle")
    expect(page.get_by_role("status")).to_contain_text("2 hits on 1 line")
    page.get_by_label("Ignore case").check()
    expect(page.get_by_role("heading")).to_have_text(["README", "src/main.c"])
    page.get_by_role("link", name="3001").click()
    expect(page.locator("mark")).to_have_text("void Needle(void);")
    expect(page.locator("mark")).to_be_in_viewport()
    while (earlier := page.get_by_role("button", name="Show earlier")).count():
        label = earlier.inner_text()
        earlier.click()
        expect(page.get_by_role("button", name=label)).to_have_count(0)
    assert page.locator(".line code").all_inner_texts() == FILES["src/main.c"].splitlines()
    expect(page.locator(".gutter").last).to_have_text("3001")


def test_sequences_have_strands_and_a_track(site, page, expect):
    page.goto(f"{site.url}?key=genome&q=GATTACAGATT")
    expect(page.locator(".badge")).to_have_text(["+ forward", "\N{MINUS SIGN} reverse"])
    page.locator(".track a").last.click()
    expect(page.get_by_role("heading")).to_have_text("two")
    expect(page.locator("mark")).to_have_text("AATCTGTAATC")


def test_proteins_are_searched_without_strands(tmp_path, page, expect):
    (tmp_path / "p.faa").write_text(">p\nMKVLAAGIVGLLLAQWERTYHH\n")
    with suffixd.open(tmp_path / "data", on_note=None) as db:
        db.load("proteins", tmp_path / "p.faa")
    with serve(tmp_path / "data") as site:
        page.goto(f"{site.url}?q=AAG")
        expect(page.locator("mark")).to_have_text("AAG")
        assert page.locator(".badge").count() == 0


def test_a_passage_is_traced_and_a_context_goes_on(site, page, expect):
    page.goto(f"{site.url}?key=corpus&view=trace&least=29")
    page.locator(".main").fill("So,Nº 41: the cat sat on the mat!")
    expect(page.locator(".stretch")).to_have_text("Nº 41: the cat sat on the mat")
    expect(page.locator(".hit a")).to_have_text("d41")
    page.goto(f"{site.url}?key=corpus&view=next&q=the+")
    expect(page.locator(".bars .label")).to_have_text(["c", "m"])
    page.locator(".bars a").last.click()
    expect(page.locator("mark")).to_have_text("the m")
    expect(page.locator(".bars .label")).to_have_text(["a"])


def test_an_edit_moves_rows_and_the_past_stays_searchable(tmp_path, page, expect):
    with serve(fill(tmp_path), "--writable") as site:
        page.goto(site.url.split("#")[0] + "?key=word&view=array")
        page.get_by_label("Token").fill(site.token)
        page.keyboard.press("Enter")
        expect(page.locator(".suffix")).to_have_text(sorted("banana"[at:] for at in range(6)))
        page.get_by_label("At offset").fill("3")
        page.get_by_label("and insert").fill("d")
        page.keyboard.press("Enter")
        expect(page.locator(".suffix")).to_have_text(sorted("bandana"[at:] for at in range(7)))
        expect(page.locator(".fresh .suffix")).to_have_text("dana")

        page.get_by_role("link", name="History").click()
        page.get_by_role("link", name="Diff").click()
        expect(page.locator(".excerpt ins")).to_have_text("d")
        page.get_by_role("link", name="Search then").last.click()
        page.locator(".main").fill("ana")
        expect(page.locator(".summary")).to_contain_text("2 hits")
        page.get_by_role("link", name="Back to now").click()
        expect(page.locator(".summary")).to_contain_text("1 hit ")

        page.evaluate("localStorage.clear()")
        page.goto(site.url)
        page.get_by_role("link", name="Status").click()
        expect(page.get_by_role("row", name="genome")).to_contain_text("fasta")
        assert site.token not in page.url and "NaN" not in page.locator("main").inner_text()
    page.get_by_role("button", name="Refresh").click()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")


@pytest.mark.parametrize("view", ["search", "document", "trace", "next", "history", "array", "status"])
def test_each_view_fits_a_phone(site, page, expect, view):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{site.url}?key=corpus&view={view}&q=the+cat&least=3")
    page.locator(".panel > *").first.wait_for()
    expect(page.locator("[aria-busy], .failure")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
