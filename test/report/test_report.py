from av_planning import api
from test.browser import opened_report

PIXELS = "document.getElementById('close-up').toDataURL()"


def test_the_report_draws_every_plot_offline_and_animates(tmp_path):
    api.simulate("town", out=tmp_path, overrides=["duration=50", "signals.0.name=</script><img src=x>"])
    with opened_report(tmp_path / "report.html") as page:
        for plot, shapes in {"time-space": 7, "speed": 4, "lateral": 3}.items():
            assert page.locator(f"#{plot} .scatterlayer path.js-line").count() >= shapes
        assert page.locator("#bounds .barlayer .point").count() >= 6
        assert page.locator("#fuel .barlayer .point").count() == 6
        assert page.locator("img").count() == 0
        before = page.evaluate(PIXELS)
        page.click("#play")
        page.wait_for_function("Number(document.getElementById('time').value) > 1")
        assert page.evaluate(PIXELS) != before
