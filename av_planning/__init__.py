"""Planning and control for connected automated vehicles.

The public Python interface is `av_planning.api` and the messages in `av_planning.msg`.
Every other module is private and may change in any release.
"""

from pkgutil import extend_path

# In a checkout the sources hide the installed folder, which holds the generated messages.
__path__ = extend_path(__path__, __name__)
