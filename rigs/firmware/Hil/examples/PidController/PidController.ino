// A board as the controller of a simulated plant. Its gains come from the rig file at every step.

#include <Hil.h>

#include "Pid.h"

Pid pid;

void start(float period, const float *first) {
  pid.start(period, first[0]);
}

void step(const float *inputs, const float *applied, bool takeOver, float *outputs) {
  const Tuning tuning = {inputs[2], inputs[3], inputs[4], inputs[5]};
  pid.track(applied[0]);
  if (takeOver) pid.takeOver();
  outputs[0] = pid.step(inputs[0], inputs[1], tuning);
}

HilController controller(Serial, "pid", "setpoint,measurement,kp,ki,kd,setpoint_weight", "u", start,
                         step);

void setup() {
  Serial.begin(115200);
}

void loop() {
  controller.poll();
}
