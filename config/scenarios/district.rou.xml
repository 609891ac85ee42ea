<!-- Edges are lanelets of district.osm. Into the district: 11 from the west, 46 from the east, 51 and 71 from the south,
     96 from the north, and 101 along Park Road. Out of it by the same streets: 16, 56, 76, 91 and 106.
     Nobody leaves by 41, where the ego stops. -->
<routes>
    <vType id="car" probability="0.85"/>
    <vType id="van" length="5.5" width="2.0" probability="0.15"/>
    <vTypeDistribution id="town" vTypes="car van"/>
    <route id="down_mill_lane" edges="101 66 56"/>

    <flow id="west_park" type="town" from="11" to="106" via="31 126" period="exp(0.03)"/>
    <flow id="west_south" type="town" from="11" to="76" period="exp(0.02)"/>
    <flow id="west_north" type="town" from="11" to="91" via="81" period="exp(0.012)"/>
    <flow id="east_west" type="town" from="46" to="16" period="exp(0.045)"/>
    <flow id="east_park" type="town" from="46" to="106" via="126" period="exp(0.02)"/>
    <flow id="mill_park" type="town" from="51" to="106" period="exp(0.015)"/>
    <flow id="mill_station" type="town" from="51" to="76" period="exp(0.012)"/>
    <flow id="station_north" type="town" from="71" to="91" period="exp(0.015)"/>
    <flow id="north_mill" type="town" from="96" to="56" via="86" period="exp(0.015)"/>
    <flow id="park_station" type="town" from="101" to="76" via="121" period="exp(0.02)"/>
    <flow id="park_mill" type="town" route="down_mill_lane" period="exp(0.012)"/>
</routes>
