"""Each case restates a rule of OpenStreetMap's wiki, for a bus of 3.4 m and 18 t."""

import pytest

from lineshift.transit.roads.conditions import Bus
from lineshift.transit.roads.tags import (
    ROAD_CLASSES,
    Access,
    class_number,
    node_access,
    restriction_for_buses,
    way_access,
)

BUS = Bus(height=3.4, weight=18)
LETTERS = {Access.OPEN: "y", Access.DOUBTFUL: "?", Access.BARRED: "n"}


def parsed(text):
    return dict(pair.split("=", 1) for pair in text.split(", ") if pair)


@pytest.mark.parametrize(
    ("tags", "forward_and_backward"),
    [
        ("", "yy"),
        ("oneway=yes", "yn"),
        ("oneway=1", "yn"),
        ("oneway=-1", "ny"),
        ("oneway=reversible", "??"),
        ("oneway=alternating", "yy"),
        ("junction=roundabout", "yn"),
        ("highway=motorway", "yn"),
        ("highway=motorway, oneway=no", "yy"),
        ("oneway=yes, oneway:bus=no", "yy"),
        ("oneway=yes, oneway:psv=no", "yy"),
        ("oneway=yes, oneway:psv=no, oneway:bus=yes", "yn"),
        ("oneway=yes, oneway:bicycle=no", "yn"),
        ("oneway=yes, busway=opposite_lane", "yy"),
        ("oneway=-1, busway:left=opposite_lane", "yy"),
        ("oneway=yes, busway=lane", "yn"),
        ("oneway=yes, lanes:psv:backward=1", "yy"),
        ("oneway=yes, lanes:bus:backward=0", "yn"),
        ("oneway=yes, bus:lanes:backward=designated", "yy"),
        ("oneway:conditional=yes @ (07:00-09:00)", "y?"),
        ("access=no", "nn"),
        ("access=no, bus=yes", "yy"),
        ("access=no, psv=designated", "yy"),
        ("access=no, psv=yes, bus=no", "nn"),
        ("access=no, taxi=yes", "nn"),
        ("access=no, motor_vehicle=yes", "yy"),
        ("motor_vehicle=no", "nn"),
        ("vehicle=no, bus=yes", "yy"),
        ("motorcar=no, hgv=no", "yy"),
        ("psv=no", "nn"),
        ("access=private", "??"),
        ("motor_vehicle=destination", "??"),
        ("motor_vehicle:backward=no", "yn"),
        ("motor_vehicle:backward=no, psv:backward=yes", "yy"),
        ("motor_vehicle:conditional=no @ (Sa 08:00-14:00; Su)", "??"),
        ("motor_vehicle:conditional=no @ (Su), bus=yes", "yy"),
        ("highway=pedestrian", "nn"),
        ("highway=pedestrian, access=yes", "nn"),
        ("highway=pedestrian, bus=yes", "yy"),
        ("highway=pedestrian, bus=yes, area=yes", "nn"),
        ("highway=busway, access=no", "yy"),
        ("highway=bus_guideway", "??"),
        ("highway=living_street", "??"),
        ("highway=service, service=parking_aisle", "??"),
        ("maxheight=3.3", "nn"),
        ("maxheight=3.5 m", "yy"),
        ("maxheight=3,2", "nn"),
        ("maxheight=11'0\"", "nn"),
        ("maxheight=11'6\"", "yy"),
        ("maxheight=default", "yy"),
        ("maxheight=below_default", "??"),
        ("maxheight=4, maxheight:physical=3", "nn"),
        ("maxheight:backward=3", "yn"),
        ("maxweight=7.5", "nn"),
        ("maxweight=20 t", "yy"),
        ("maxweight=19 st", "nn"),
        ("maxweight=12000 kg", "nn"),
        ("maxweight=45000 lbs", "yy"),
        ("maxweight=7.5, maxweight:bus=none", "yy"),
        ("maxweight=7.5, maxweight:conditional=none @ psv", "yy"),
        ("maxweight=7.5, maxweight:conditional=none @ delivery", "nn"),
        ("maxweightrating=3.5", "nn"),
        ("maxweightrating:hgv=3.5", "yy"),
        ("maxwidth=2.2", "nn"),
        ("maxlength=10", "nn"),
        ("maxaxleload=8", "nn"),
        ("maxaxleload=11.5", "yy"),
        ("width=2", "??"),
        ("width=narrow", "yy"),
        ("access=no, access:bus=designated", "yy"),
        ("access:psv=no", "nn"),
        ("access=psv", "yy"),
        ("highway=busway, vehicle=no", "yy"),
        ("highway=busway, bus=no", "nn"),
        ("highway=bus_guideway, motor_vehicle=no", "??"),
        ("highway=cycleway, bus=yes", "yy"),
        ("highway=construction", "nn"),
        ("vehicle:forward=no, lanes:psv:forward=1", "yy"),
        ("bus=no, lanes:psv:forward=1", "nn"),
        ("oneway=-1, busway:both=lane", "?y"),
        ("oneway=yes, oneway:psv:conditional=no @ (Mo-Fr 06:00-09:00)", "y?"),
        ("oneway=yes, oneway:conditional=no @ psv", "yy"),
        ("oneway=yes, oneway:conditional=no @ bicycle", "yn"),
        ("oneway:conditional=yes @ (06:00-09:00); -1 @ (15:00-18:00)", "??"),
        ("oneway=-1, oneway:psv=no, oneway:psv:conditional=-1 @ Sa", "?y"),
        ("oneway:vehicle:conditional=-1 @ Su", "?y"),
        ("maxheight:conditional=3 @ (22:00-05:00)", "??"),
        ("maxweight:conditional=30 @ wet", "yy"),
        ("maxweight:backward:conditional=5 @ (Sa; Su)", "y?"),
        ("maxweight=5, maxweight:conditional=none @ destination", "??"),
        ("maxweight=5, maxweight:conditional=none @ taxi; none @ bus; none @ delivery", "yy"),
        ("maxweight=5, maxweight:conditional=none @ (delivery;psv)", "yy"),
        ("maxweight=5, maxweight:conditional=none @ (psv AND 06:00-20:00)", "??"),
        ("maxweight:conditional=none @ psv; 5 @ Su", "??"),
        ("maxweight:conditional=5 @ Su; none @ psv", "yy"),
        ("motor_vehicle:conditional=no @ (weight>7.5)", "nn"),
        ("motor_vehicle:conditional=no @ (length > 15 AND 07:00-19:00)", "yy"),
        ("motor_vehicle=no, motor_vehicle:conditional=yes @ delivery", "nn"),
        ("motor_vehicle=no, bus:conditional=yes @ Mo-Fr 06:00-09:00; Sa 08:00-12:00", "??"),
        ("motor_vehicle:conditional=yes @ Mo-Fr 06:00-09:00; Sa 08:00-12:00", "yy"),
    ],
)
def test_a_way(tags, forward_and_backward):
    tags = {"highway": "residential"} | parsed(tags)
    found = (way_access(tags, direction, BUS) for direction in ("forward", "backward"))
    assert "".join(LETTERS[access] for access in found) == forward_and_backward


@pytest.mark.parametrize(
    ("tags", "access"),
    [
        ("barrier=bollard", "n"),
        ("barrier=bollard, access=yes", "n"),
        ("barrier=bollard, psv=yes", "y"),
        ("barrier=bus_trap", "y"),
        ("barrier=toll_booth", "y"),
        ("barrier=lift_gate", "?"),
        ("barrier=gate, access=no", "n"),
        ("barrier=height_restrictor, maxheight=2.1", "n"),
        ("maxheight=4.2", "y"),
        ("barrier=height_restrictor", "?"),
        ("barrier=height_restrictor, maxheight=4", "y"),
        ("barrier=bollard, bollard=rising", "?"),
        ("barrier=bus_trap, motor_vehicle=no", "y"),
        ("barrier=kerb, kerb=rolled", "y"),
        ("barrier=kerb, highway=crossing", "y"),
        ("barrier=kerb", "?"),
        ("barrier=kerb, kerb=raised", "n"),
    ],
)
def test_a_node(tags, access):
    assert LETTERS[node_access(parsed(tags), BUS)] == access


@pytest.mark.parametrize(
    ("tags", "binding"),
    [
        ("restriction=no_left_turn", "no_left_turn"),
        ("restriction=no_left_turn, except=bicycle;psv", None),
        ("restriction=no_left_turn, except=bus", None),
        ("restriction=no_left_turn, except=taxi", "no_left_turn"),
        ("restriction:hgv=no_left_turn", None),
        ("type=restriction:hgv, restriction=no_left_turn", None),
        ("restriction:bus=only_right_turn", "only_right_turn"),
        ("restriction:conditional=no_u_turn @ (06:00-22:00)", "no_u_turn"),
        ("restriction=no_right_turn_on_red", None),
        ("restriction=give_way", None),
        ("restriction=no_u_turn, restriction:bus=none", None),
        ("restriction=no_u_turn, restriction:psv:conditional=none @ (Mo-Fr)", "no_u_turn"),
        ("restriction=no_u_turn, restriction:conditional=none @ psv", None),
        ("restriction:conditional=no_u_turn @ Sa; none @ Su", "no_u_turn"),
        ("restriction:conditional=none @ Su; no_u_turn @ Sa", "no_u_turn"),
        ("restriction:conditional=no_left_turn @ (length>10)", "no_left_turn"),
        ("restriction:conditional=no_left_turn @ (weight>26)", None),
    ],
)
def test_a_turn_restriction(tags, binding):
    assert restriction_for_buses({"type": "restriction"} | parsed(tags), BUS) == binding


def test_a_road_that_only_buses_may_use_is_timed_as_a_busway():
    corridor = parsed("highway=service, access=no, bus=designated")
    assert ROAD_CLASSES[class_number(corridor)].name == "busway"
    assert ROAD_CLASSES[class_number(parsed("highway=primary_link, bus=yes"))].name == "primary"
