"""Keys of a scenario that are each right, and do not go together."""

from av_planning.formats.site.schema import ScenarioFile
from av_planning.formats.text.document import Document, Key


def check_keys(document: Document, spec: ScenarioFile) -> None:
    one_way = not spec.road.oncoming_lanes and "the road has no 'oncoming_lanes'"
    no_way_back = one_way or (spec.managed and "a managed junction has no movement against the road")
    faults: dict[Key, object] = {
        ("traffic", "oncoming"): spec.traffic.oncoming and no_way_back,
        ("humans", "simulator"): spec.humans.simulator != "own"
        and (spec.actors or spec.road.oncoming_lanes)
        and "SUMO takes no 'actors' and no 'oncoming_lanes'",
        ("humans", "sublanes"): not spec.humans.sublanes
        and (spec.traffic.automated or any(each.driver == "automated" for each in spec.vehicles))
        and "an automated vehicle crosses over gradually, which SUMO follows only with sublanes",
        ("ramps",): spec.ramps and spec.managed and "a road with a managed junction has no ramps",
    }
    for index, each in enumerate(spec.vehicles):
        faults["vehicles", index, "oncoming"] = each.oncoming and no_way_back
        for key in each.true_body.model_fields_set:
            faults["vehicles", index, "true_body", key] = (each.replay and "a replay follows its trace regardless") or (
                each.driver != "automated" and key != "grip" and "a human makes up for it; only 'grip' applies"
            )
    for place, fault in faults.items():
        if fault:
            raise document.error(place, str(fault))
