# From A to B through a small district: a stop sign, a crosswalk, two lights and a roundabout, among its own traffic.
# The ego has the whole stack. Of the others, three in ten are automated, as point masses.
format: 1
duration: 200
map: {file: district.osm}
vehicles:
  - {name: ego, from: {x: 168.25, y: 190, yaw: -1.571}, to: {x: 420, y: -1.75}}
traffic: {routes: district.rou.xml, automated: 0.3}
