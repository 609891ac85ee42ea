/roadside/junction_manager:
  ros__parameters:
    junction_manager: {policy: fcfs, max_vehicles: 32}
/roadside/spat_gateway:
  ros__parameters:
    host: 127.0.0.1
    port: 7104
    skip: 0
