# Through the district on a lidar: a red light, a right turn, and a walker who lingers in the lane.
# Only Gazebo has the lidar. Other simulations give the ego its objects.
format: 1
duration: 42
map: {file: district.osm}
signals:  # the junction's own programme, 34 s on
  - {name: "1385", offset: 34}
  - {name: "1390", offset: 34}
  - {name: "1395", offset: 34}
  - {name: "1400", offset: 34}
vehicles:
  - {name: ego, from: {x: 1.75, y: -40, yaw: 1.571}, to: {x: 70, y: -5.25}}
  - {name: van, from: {x: -35, y: -5.25, yaw: 0}, to: {x: 120, y: -5.25}, driver: idm}
  - {name: taxi, from: {x: 60, y: 5.25, yaw: 3.142}, to: {x: -100, y: 5.25}, driver: idm, speed: 8, enters: {time: 3}}
actors:
  - name: walker
    kind: pedestrian
    path: [[45, -8.5], [45, 10]]
    speeds: [[0, 1.3], [2.3, 1.3], [2.7, 0], [10, 0], [10.4, 1.3]]
    starts: {vehicle: ego, past: 40}
gazebo: {lidar: [ego]}
