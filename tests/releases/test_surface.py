"""A program written against a release keeps working."""

from tests.releases import surface


def test_all_that_a_release_offered_is_still_offered(release, upgraded):
    released = set((release / "surface.txt").read_text().splitlines())
    with upgraded.running():
        # Some metrics have labels only after a list was released, or finished in the last hour.
        upgraded.send("list.finished", list_id=upgraded.ask_for_work("ann")["list_id"])
        current = surface.describe(upgraded.http)
    assert surface.breaks(released, current) == []


def test_a_removal_and_a_new_requirement_are_breaks_and_an_addition_is_not():
    released = {"api f", "api f a", "api f a is required", "api f b"}
    added = {"api f c", "api g", "api g a", "api g a is required"}
    assert surface.breaks(released, (released | added) - {"api f a is required"}) == []
    assert surface.breaks(released, released - {"api f b"}) == ["missing: api f b"]
    assert surface.breaks(released, released | {"api f c", "api f c is required"}) == [
        "new: api f c is required"
    ]
