// An Uno as the sensors and actuators of a real plant.
//
// It reads A0 to A3 as raw counts (0 to 1023) and drives PWM (0 to 255) on D3, D5, D6 and D9.

#include <Hil.h>

const uint8_t kPwmPins[] = {3, 5, 6, 9};
const uint8_t kAnalogPins[] = {A0, A1, A2, A3};

// From power-up until a host brings its own. Use 255 for a load that is on when its pin is low.
const float kSafeDuties[] = {0, 0, 0, 0};

float writePwm(uint8_t input, float value) {
  const int duty = lroundf(constrain(value, 0.0f, 255.0f));
  analogWrite(kPwmPins[input], duty);
  return duty;
}

float readCounts(uint8_t output) {
  return analogRead(kAnalogPins[output]);
}

HilIo board(Serial, "uno-io", "D3,D5,D6,D9", "A0,A1,A2,A3", writePwm, readCounts);

void setup() {
  board.begin(kSafeDuties);
  Serial.begin(115200);
}

void loop() {
  board.poll();
}
