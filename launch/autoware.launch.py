"""The stack in the place of Autoware's planning and control. docs/tutorials/autoware.md says what to switch off."""

from av_planning.ros.launch.launching import describe

ARGUMENTS = {
    "map": (None, "Autoware's map_path, or the Lanelet2 file in it."),
    "vehicle_info": ("", "Autoware's vehicle_info.param.yaml. Its sizes win over the vehicle's."),
    "vehicle": ("", "Vehicle description, with limits and lags. By default those of car."),
    "output": ("", "gate: through Autoware's command gate, the default. vehicle: straight to /control/command."),
    "objects": ("", "Which of Autoware's objects to read: predicted, the default, or tracked."),
    "namespace": ("ego", "Namespace of our nodes and their own topics."),
    "set": ("", "Changes to the settings: settings.dotted.key=value, separated by spaces."),
    "params": ("", "ROS parameter file."),
    "processes": ("separate", "separate: a process for each node. shared: one for all but the gate and the control."),
    "use_sim_time": ("false", "Follow /clock."),
}


def generate_launch_description():
    return describe("autoware", ARGUMENTS)
