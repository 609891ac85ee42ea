# From A to B through a small district: over a stop sign, left at a light and round a roundabout, among its traffic.
# The ego has the whole stack. Of the others, three in ten are automated, as point masses.
format: 1
duration: 150
map: {file: district.osm}
settings:
  longitudinal: {lateral_accel: 2.7}  # so that steering's corrections keep within 3 m/s²
vehicles:
  - {name: ego, from: {x: 168.25, y: 190, yaw: -1.571}, to: {x: 420, y: -1.75}}
traffic: {routes: district.rou.xml, automated: 0.3}
