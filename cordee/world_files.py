"""Reads the files that describe a fleet's world: its organization model and its map."""

from cordee.fleet import Fleet
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap


def load_world(fleet: Fleet) -> tuple[Model, SiteMap]:
    """Read the fleet's organization model and its map. This is slow, and blocks."""
    from cordee.planning.org.owl.reader import load_model
    from cordee.robots.nav.site import load_site

    return load_model(fleet.model_file), load_site(fleet)
