// The device's side of the hil serial protocol, version 1.
//
// Make one HilIo or one HilController, and call its poll() from loop(). Channels are given as
// names joined by commas, or "" for none. Names and the identity are ASCII without a space, '$'
// or '*'. Inputs come from the host and outputs go to it.

#ifndef HIL_H
#define HIL_H

#include <Arduino.h>

#include "HilLink.h"

// What the two roles share: the handshake, arming and the watchdog.
class HilDevice {
 public:
  // Answers the host and keeps the watchdog. Call it at least every 5 ms, as that is how soon a
  // request can overflow an Uno's receive buffer.
  void poll();

  // Whether a host is in command.
  bool armed() const { return state_ == kArmed; }

 protected:
  HilDevice(Stream &port, const char *identity, const char *role, const char *inputs,
            const char *outputs);

  // These two return false, having changed nothing, if the request is malformed.
  virtual bool arm(float period, const float *rest, uint8_t count) = 0;
  virtual bool obey(const HilRequest &request) = 0;

  // Leaves the applied values in `applied`, and returns how many there are.
  virtual uint8_t goSafe(float *applied) = 0;

  // Whether every request and reply has room in a frame.
  virtual bool fits() const;

  // Feeds the watchdog and returns true if armed. Otherwise tells the host why not.
  bool admit();

  HilLink link_;
  const size_t inputCount_, outputCount_;

 private:
  enum State : uint8_t { kUnarmed, kArmed, kTimedOut };

  bool answer(const HilRequest &request);
  bool answerArm(const HilRequest &request);
  void answerHandshake();
  void keepWatchdog();

  const char *const identity_, *const role_, *const inputs_, *const outputs_;
  State state_ = kUnarmed;
  uint32_t watchdogMillis_ = 0, fedAt_ = 0;
};

// Sensors and actuators of a real plant. Channels are numbered from 0 in the order of their names.
class HilIo : public HilDevice {
 public:
  // Sets an actuator to a finite value, and returns what it really applied.
  typedef float (*Write)(uint8_t input, float value);
  // Returns a sensor's reading, or NAN if there is none.
  typedef float (*Read)(uint8_t output);

  HilIo(Stream &port, const char *identity, const char *inputs, const char *outputs, Write write,
        Read read);

  // Applies a safe value to each input. They stand until a host arms the board with its own.
  void begin(const float *safe);

 private:
  bool arm(float period, const float *rest, uint8_t count) override;
  bool obey(const HilRequest &request) override;
  uint8_t goSafe(float *applied) override;
  bool fits() const override;
  bool isForActuators(const float *values, uint8_t count) const;
  void apply(const float *values, float *applied);

  const Write write_;
  const Read read_;
  float safe_[HilRequest::kMostNumbers] = {};
};

// The controller of a simulated plant.
class HilController : public HilDevice {
 public:
  // Forgets the past. `period` is the seconds between steps; `first` is a command for each output.
  typedef void (*Start)(float period, const float *first);
  // Fills `outputs`. A missing input is NAN. `applied` holds the last commands as they stood after
  // manual and limits, and `takeOver` asks to go on from them without a bump.
  typedef void (*Step)(const float *inputs, const float *applied, bool takeOver, float *outputs);

  HilController(Stream &port, const char *identity, const char *inputs, const char *outputs,
                Start start, Step step);

 private:
  bool arm(float period, const float *rest, uint8_t count) override;
  bool obey(const HilRequest &request) override;
  uint8_t goSafe(float *) override { return 0; }
  bool fits() const override;

  const Start start_;
  const Step step_;
  bool hasStepped_ = false;
  uint16_t lastSequence_ = 0;
  float commands_[HilRequest::kMostNumbers] = {};
};

#endif
