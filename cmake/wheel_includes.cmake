# ROS wheels name include folders of the machine that built them, and CMake refuses folders that are missing.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(imported IN LISTS imported_targets)
  get_property(folders TARGET ${imported} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
  list(FILTER folders EXCLUDE REGEX "^/opt/python/")
  set_property(TARGET ${imported} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${folders})
endforeach()
