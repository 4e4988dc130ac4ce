"""Controllers, one a file. They install as ``hil_controllers`` and plug in like anyone's.

Import each from its own module, as in ``from hil_controllers.pid import Pid``, so that one does not
load what only another needs. A module's ``__all__`` holds its public names.

``pid``, ``python_control``, ``minimum_variance``
    `Pid`, `PythonControlController` and `MinimumVariance`.
``linear``, ``on_off``, ``time_proportioning``
    `TransferFunctionController`, `StateSpaceController`, `OnOff` and `TimeProportioning`.
``lq_mgl``, ``fdba``, ``lq_design``
    `LqMgl`, its dead-band form `Fdba`, and their gains as functions of plain matrices.
``pid_autopilot``, ``ar_autopilot``, ``nadcon``, ``sea_trial``
    `PidAutopilot`, `ArAutopilot`, `Nadcon` and `SeaTrial`, for ships.

Their inputs are ``setpoint`` and ``measurement`` and their command is ``u``, numbered where there
are several. A linear model and time proportioning go from ``u`` to ``y``, and a python-control
system keeps its own labels.
"""
