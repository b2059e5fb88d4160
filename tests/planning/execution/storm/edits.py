"""Edits of the sample map. Each takes a map and returns another."""

from msgspec.structs import replace

# Without any one of these, every place can still be reached.
SPARE_LANES = (("apron", "ridge"), ("ridge", "dune"), ("canyon", "crater"))
OUTER_PLACES = ("crater", "dune", "ridge", "canyon")


def move_place(site, name, east, north):
    place = site.places[name]
    place = replace(place, x=place.x + east, y=place.y + north)
    return replace(site, places=site.places | {name: place})


def rename_place(site, old, new):
    def renamed(name):
        return new if name == old else name

    return replace(
        site,
        places={renamed(name): place for name, place in site.places.items()},
        lanes=[tuple(map(renamed, lane)) for lane in site.lanes],
        objects={name: replace(item, at=renamed(item.at)) for name, item in site.objects.items()},
    )


def remove_lane(site, lane):
    return replace(site, lanes=[each for each in site.lanes if each != lane])


def set_owner(site, name, owner):
    return replace(site, places=site.places | {name: replace(site.places[name], owner=owner)})


def put_object(site, item, place):
    return replace(site, objects=site.objects | {item: replace(site.objects[item], at=place)})
