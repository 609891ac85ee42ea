<?xml version="1.0" encoding="UTF-8"?>
<net version="1.20" junctionCornerDetail="3" limitTurnSpeed="5.50">
    <location netOffset="100.00,100.00" convBoundary="0.00,0.00,200.00,200.00" origBoundary="-100.00,-100.00,100.00,100.00" projParameter="!"/>
    <edge id=":centre_0" function="internal">
        <lane id=":centre_0_0" index="0" speed="8.33" length="15.48" shape="101.60,88.80 102.20,93.00 104.00,96.00 107.00,97.80 111.20,98.40"/>
    </edge>
    <edge id=":centre_1" function="internal">
        <lane id=":centre_1_0" index="0" speed="13.89" length="19.20" shape="101.60,88.80 101.60,108.00"/>
    </edge>
    <edge id=":centre_2" function="internal">
        <lane id=":centre_2_0" index="0" speed="13.89" length="19.20" shape="92.00,98.40 111.20,98.40"/>
    </edge>
    <edge id=":centre_3" function="internal">
        <lane id=":centre_3_0" index="0" speed="8.33" length="8.61" shape="92.00,98.40 96.20,99.00 99.20,100.80 99.65,101.54"/>
    </edge>
    <edge id=":centre_4" function="internal">
        <lane id=":centre_4_0" index="0" speed="8.33" length="6.87" shape="99.65,101.54 101.00,103.80 101.60,108.00"/>
    </edge>
    <edge id="east" from="centre" to="e" priority="-1">
        <lane id="east_0" index="0" speed="13.89" length="88.80" shape="111.20,98.40 200.00,98.40"/>
    </edge>
    <edge id="north" from="centre" to="n" priority="-1">
        <lane id="north_0" index="0" speed="13.89" length="92.00" shape="101.60,108.00 101.60,200.00"/>
    </edge>
    <edge id="south" from="s" to="centre" priority="-1">
        <lane id="south_0" index="0" speed="13.89" length="88.80" shape="101.60,0.00 101.60,88.80"/>
    </edge>
    <edge id="west" from="w" to="centre" priority="-1">
        <lane id="west_0" index="0" speed="13.89" length="92.00" shape="0.00,98.40 92.00,98.40"/>
    </edge>
    <junction id="centre" type="priority" x="100.00" y="100.00" incLanes="south_0 west_0" intLanes=":centre_0_0 :centre_1_0 :centre_2_0 :centre_4_0" shape="100.00,108.00 103.20,108.00 103.70,104.50 105.20,102.00 107.70,100.50 111.20,100.00 111.20,96.80 107.70,96.30 105.20,94.80 103.70,92.30 103.20,88.80 100.00,88.80 99.50,92.30 98.00,94.80 95.50,96.30 92.00,96.80 92.00,100.00 95.50,100.50 98.00,102.00 99.50,104.50" radius="8.00">
        <request index="0" response="0000" foes="0100" cont="0"/>
        <request index="1" response="0000" foes="1100" cont="0"/>
        <request index="2" response="0011" foes="0011" cont="0"/>
        <request index="3" response="0010" foes="0010" cont="1"/>
    </junction>
    <junction id="e" type="dead_end" x="200.00" y="100.00" incLanes="east_0" intLanes="" shape="200.00,96.80 200.00,100.00"/>
    <junction id="n" type="dead_end" x="100.00" y="200.00" incLanes="north_0" intLanes="" shape="103.20,200.00 100.00,200.00"/>
    <junction id="s" type="dead_end" x="100.00" y="0.00" incLanes="" intLanes="" shape="100.00,0.00 103.20,0.00"/>
    <junction id="w" type="dead_end" x="0.00" y="100.00" incLanes="" intLanes="" shape="0.00,100.00 0.00,96.80"/>
    <junction id=":centre_4_0" type="internal" x="99.65" y="101.54" incLanes=":centre_3_0 south_0" intLanes=":centre_1_0"/>
    <connection from="south" to="east" fromLane="0" toLane="0" via=":centre_0_0" dir="r" state="M"/>
    <connection from="south" to="north" fromLane="0" toLane="0" via=":centre_1_0" dir="s" state="M"/>
    <connection from="west" to="east" fromLane="0" toLane="0" via=":centre_2_0" dir="s" state="m"/>
    <connection from="west" to="north" fromLane="0" toLane="0" via=":centre_3_0" dir="l" state="m"/>
    <connection from=":centre_0" to="east" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":centre_1" to="north" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_2" to="east" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":centre_3" to="north" fromLane="0" toLane="0" via=":centre_4_0" dir="l" state="m"/>
    <connection from=":centre_4" to="north" fromLane="0" toLane="0" dir="l" state="M"/>
</net>
