// The law of hil's `pid` block, in single precision:
//
//     u = kp (b r - y) + ki integral(r - y) dt - kd s / (1 + Tf s) y
//
// r is the set point, y the measurement, b the set-point weight and Tf = kd / kp / 10. The integral
// and the derivative are backward differences. It has no limits: the host applies them, and track()
// takes back any integration that they kept from the plant.

#ifndef PID_H
#define PID_H

#include <math.h>
#include <stdint.h>

struct Tuning {
  float kp, ki, kd, setpointWeight;
};

class Pid {
 public:
  // Starts at rest at the command `first`, to be stepped every `period` seconds.
  void start(float period, float first) {
    *this = Pid();
    period_ = period;
    integral_ = wish_ = applied_ = isfinite(first) ? first : 0;
  }

  // Learns what the plant was really given.
  void track(float applied) {
    if (!isfinite(applied)) return;
    const float excess = wish_ - applied;
    if (isNew_) {
      integral_ = applied;
    } else if (excess * lastIncrement_ > 0) {
      integral_ -= fabsf(excess) < fabsf(lastIncrement_) ? excess : lastIncrement_;
    }
    wish_ = applied_ = applied;
    lastIncrement_ = 0;
  }

  // Starts the next step from what was applied, whatever the error is.
  void takeOver() { isTakingOver_ = true; }

  // Returns the command, which is held while an input or a gain is missing.
  float step(float setpoint, float measurement, const Tuning &tuning) {
    const float error = setpoint - measurement;
    if (!isfinite(error + tuning.kp + tuning.ki + tuning.kd + tuning.setpointWeight)) {
      ticksMissing_++;
      return applied_;
    }
    if (isNew_) {
      setpoint_ = measurement_ = measurement;
      tuning_ = tuning;
      isNew_ = false;
    }
    // Weighting by moves, not levels, leaves the operating point out of it.
    integral_ -= tuning.kp * (1 - tuning.setpointWeight) * (setpoint - setpoint_);
    if (tuning.kd != 0) filterRate(measurement, tuning);
    setpoint_ = setpoint;
    measurement_ = measurement;
    ticksMissing_ = 0;

    leftover_ *= fading_;
    const float direct = tuning.kp * error - tuning.kd * rate_;
    balance(direct, error, tuning);
    lastIncrement_ = tuning.ki * period_ * error;
    integral_ += lastIncrement_;
    return wish_ = applied_ = direct + integral_ + leftover_;
  }

 private:
  // A move is spread over the gap in which it was made, so a dropout ends with no kick.
  void filterRate(float measurement, const Tuning &tuning) {
    const float lag = tuning.kp != 0 ? fabsf(tuning.kd / tuning.kp) / 10 : period_;
    const float elapsed = float(1 + ticksMissing_) * period_;
    rate_ = (lag * rate_ + (measurement - measurement_)) / (lag + elapsed);
  }

  // Lets the integral absorb the jump that a transfer or a new kp would make. That of a new kd is
  // mostly noise, which the integral would keep, so it fades out over the derivative time instead.
  void balance(float direct, float error, const Tuning &tuning) {
    if (isTakingOver_) {
      integral_ = applied_ - direct;
      leftover_ = 0;
    } else {
      integral_ += (tuning_.kp - tuning.kp) * error;
      if (tuning.kd != tuning_.kd) {
        leftover_ += (tuning.kd - tuning_.kd) * rate_;
        const float longer = fmaxf(fabsf(tuning.kd), fabsf(tuning_.kd));
        fading_ = tuning.kp != 0 ? longer / (longer + fabsf(tuning.kp) * period_) : 0.5f;
      }
    }
    if (tuning.kd == 0) rate_ = 0;  // It is not kept up, and would be stale if kd came back.
    tuning_ = tuning;
    isTakingOver_ = false;
  }

  Tuning tuning_ = {};  // of the last step
  float period_ = 0;
  float integral_ = 0, lastIncrement_ = 0;
  float wish_ = 0, applied_ = 0;
  float setpoint_ = 0, measurement_ = 0;
  float rate_ = 0;  // of the measurement, filtered
  float leftover_ = 0, fading_ = 0;  // of the derivative term, after a change of kd
  uint32_t ticksMissing_ = 0;
  bool isNew_ = true, isTakingOver_ = false;
};

#endif
