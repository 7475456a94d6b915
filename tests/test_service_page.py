"""The service's page in Chromium, from the login through a closure to its withdrawal."""

import pytest
from playwright.sync_api import expect

from coupling.service.logins import Login, set_login
from optimization import Roads
from tests import quirky
from tests.browser import browser  # noqa: F401
from tests.serving import eventually, feed, running
from tests.told import over, runs

PASSWORD = "a long enough password"


def logged_in(window, service, name, width):
    window.clear_cookies()
    page, problems = window.new_page(), []
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(service.url)
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill("wrong")
    page.get_by_role("button", name="Log in").click()
    expect(page.get_by_role("alert")).to_contain_text("wrong")
    page.on("pageerror", problems.append)
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda sent: sent.url.startswith(service.url) or problems.append(sent.url))
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Log in").click()
    expect(page.locator("#who")).to_contain_text(name)
    return page, problems


def click_between(page, *names):
    """On the map, halfway between two stops."""
    page.locator("#map").scroll_into_view_if_needed()
    x, y = page.evaluate(
        "names => middleOf(names.map(name => data.points[data.names.indexOf(name)])"
        ".map(currentSight().pixels))",
        names,
    )
    page.locator("#map").click(position={"x": x, "y": y})


@pytest.mark.parametrize("width", [1280, 390])
def test_a_closure_is_picked_approved_swapped_and_withdrawn(browser, tmp_path, width):  # noqa: F811
    set_login(tmp_path, "desk", Login.of("dispatcher", PASSWORD))
    with running(tmp_path) as service:

        def crossings():
            return [each for each in over(runs(feed(service))) if "08:10" <= each.leaves < "10:00"]

        page, problems = logged_in(browser, service, "desk", width)
        click_between(page, "Market Square", "Theatre")
        page.get_by_role("button", name="Remove High Street").click()
        page.get_by_label("What a click picks").select_option("link")
        click_between(page, "Market Square", "Theatre")
        page.locator("#from").fill("2027-03-01T08:10")
        page.get_by_role("button", name="Find ways round").click()
        expect(page.locator("#waiting")).to_contain_text(
            "from Mon 1 Mar 08:10 until further notice"
        )
        assert crossings()
        page.get_by_role("button", name="Approve").click()
        expect(page.locator("#in-force")).to_contain_text("Route 1 towards Hospital")
        eventually(lambda: not crossings())
        assert page.locator("#map .added").get_attribute("d")
        before = runs(feed(service))
        page.get_by_text("Turn by turn").first.click()
        page.get_by_label("Another way for Route 1 towards Hospital").select_option("2")
        expect(page.locator("#history")).to_contain_text("chose way 2")
        eventually(lambda: runs(feed(service)) != before)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.on("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Withdraw").click()
        expect(page.locator("#in-force")).to_contain_text("keep to the route")
        assert eventually(crossings) and problems == []
        page.close()


def test_a_viewer_has_no_buttons_and_names_stay_text(browser, tmp_path, monkeypatch):  # noqa: F811
    files, name = quirky.tables(), '</script><img src=x onerror="window.broken=1">'
    files["stops"][1]["stop_name"] = name
    quirky.City.of(tmp_path, files)
    set_login(tmp_path / "live", "wall", Login.of("viewer", PASSWORD))
    with running(tmp_path / "live", quirky.SLOT, network=str(tmp_path / "city")) as service:
        service.room.close_roads(Roads(links=("B|C",)), None, None, "<b>desk</b>")
        page, problems = logged_in(browser, service, "wall", 1280)
        expect(page.locator("#waiting h3")).to_contain_text(name)
        expect(page.locator("#history")).to_contain_text("<b>desk</b>")
        expect(page.get_by_role("button", name="Approve")).to_have_count(0)
        assert problems == [] and not page.evaluate("window.broken")
        page.close()
