#include "Hil.h"

#include <math.h>
#include <string.h>

namespace {

const uint8_t kArmTimes = 2;            // The period and the watchdog lead an arming request.
const float kLongestWatchdog = 2.0e6f;  // seconds: half the range of millis()

size_t countNames(const char *names) {
  size_t count = *names ? 1 : 0;
  for (; *names; names++) {
    if (*names == ',') count++;
  }
  return count;
}

const char *orDash(const char *names) { return *names ? names : "-"; }

}  // namespace

HilDevice::HilDevice(Stream &port, const char *identity, const char *role, const char *inputs,
                     const char *outputs)
    : link_(port),
      inputCount_(countNames(inputs)),
      outputCount_(countNames(outputs)),
      identity_(identity),
      role_(role),
      inputs_(orDash(inputs)),
      outputs_(orDash(outputs)) {}

void HilDevice::poll() {
  keepWatchdog();
  HilRequest request;
  if (!link_.receive(request)) return;
  if (!fits()) {
    link_.complain(F("Hil: this sketch has too many channels, or names too long, for a frame"));
  } else if (!request.isWellFormed || !answer(request)) {
    link_.refuse("malformed");
  }
}

bool HilDevice::fits() const {
  const size_t words = strlen(identity_) + strlen(role_) + strlen(inputs_) + strlen(outputs_);
  return strlen("$h 0000 1    *0000\n") + words <= HilLink::kLongestFrame;
}

bool HilDevice::admit() {
  if (armed()) {
    fedAt_ = millis();
  } else {
    link_.refuse(state_ == kTimedOut ? "watchdog" : "unarmed");
  }
  return armed();
}

bool HilDevice::answer(const HilRequest &request) {
  if (request.letter == 'A') return answerArm(request);
  if (request.letter == 'H' && !request.count) {
    answerHandshake();
    return true;
  }
  if (request.letter == 'S' && !request.count) {
    float applied[HilRequest::kMostNumbers];
    state_ = kUnarmed;
    link_.reply('s', applied, goSafe(applied));
    return true;
  }
  return obey(request);
}

bool HilDevice::answerArm(const HilRequest &request) {
  if (request.count < kArmTimes) return false;
  const float period = request.numbers[0], watchdog = request.numbers[1];
  if (!isfinite(period) || period <= 0 || !isfinite(watchdog) || watchdog < 0) return false;
  if (!arm(period, request.numbers + kArmTimes, uint8_t(request.count - kArmTimes))) return false;
  // Rounded up, so that a very short time does not become 0, which is off.
  watchdogMillis_ = uint32_t(ceilf(1000 * fminf(watchdog, kLongestWatchdog)));
  fedAt_ = millis();
  state_ = kArmed;
  link_.reply('a', nullptr, 0);
  return true;
}

void HilDevice::answerHandshake() {
  const char *const words[] = {"1", identity_, role_, inputs_, outputs_};
  link_.replyInWords('h', words, sizeof words / sizeof *words);
}

void HilDevice::keepWatchdog() {
  // An unsigned difference stays right when millis() rolls over, after 49 days.
  if (armed() && watchdogMillis_ && uint32_t(millis() - fedAt_) > watchdogMillis_) {
    float applied[HilRequest::kMostNumbers];
    state_ = kTimedOut;
    goSafe(applied);
  }
}

HilIo::HilIo(Stream &port, const char *identity, const char *inputs, const char *outputs,
             Write write, Read read)
    : HilDevice(port, identity, "io", inputs, outputs), write_(write), read_(read) {}

void HilIo::begin(const float *safe) {
  for (uint8_t i = 0; i < inputCount_; i++) {
    write_(i, safe[i]);
    if (fits()) safe_[i] = safe[i];
  }
}

bool HilIo::arm(float, const float *rest, uint8_t count) {
  if (!isForActuators(rest, count)) return false;
  begin(rest);
  return true;
}

bool HilIo::obey(const HilRequest &request) {
  float values[HilRequest::kMostNumbers];
  if (request.letter == 'R' && !request.count) {
    for (uint8_t i = 0; i < outputCount_; i++) values[i] = read_(i);
    link_.reply('r', values, outputCount_);
    return true;
  }
  if (request.letter != 'W' || !isForActuators(request.numbers, request.count)) return false;
  if (admit()) {
    apply(request.numbers, values);
    link_.reply('w', values, inputCount_);
  }
  return true;
}

uint8_t HilIo::goSafe(float *applied) {
  apply(safe_, applied);
  return uint8_t(inputCount_);
}

bool HilIo::fits() const {
  return HilDevice::fits() && kArmTimes + inputCount_ <= HilRequest::kMostNumbers &&
         outputCount_ <= HilRequest::kMostNumbers;
}

bool HilIo::isForActuators(const float *values, uint8_t count) const {
  for (uint8_t i = 0; i < count; i++) {
    if (!isfinite(values[i])) return false;
  }
  return count == inputCount_;
}

void HilIo::apply(const float *values, float *applied) {
  for (uint8_t i = 0; i < inputCount_; i++) applied[i] = write_(i, values[i]);
}

HilController::HilController(Stream &port, const char *identity, const char *inputs,
                             const char *outputs, Start start, Step step)
    : HilDevice(port, identity, "controller", inputs, outputs), start_(start), step_(step) {}

bool HilController::arm(float period, const float *rest, uint8_t count) {
  if (count != outputCount_) return false;
  memcpy(commands_, rest, count * sizeof *rest);
  hasStepped_ = false;
  start_(period, rest);
  return true;
}

bool HilController::obey(const HilRequest &request) {
  if (request.letter != 'X' && request.letter != 'T') return false;
  if (request.count != inputCount_ + outputCount_) return false;
  if (!admit()) return true;
  // The host resends a request whose reply was lost, and that must not be a second step.
  if (!hasStepped_ || request.sequence != lastSequence_) {
    step_(request.numbers, request.numbers + inputCount_, request.letter == 'T', commands_);
    hasStepped_ = true;
    lastSequence_ = request.sequence;
  }
  link_.reply('x', commands_, outputCount_);
  return true;
}

bool HilController::fits() const {
  return HilDevice::fits() && kArmTimes + outputCount_ <= HilRequest::kMostNumbers &&
         inputCount_ + outputCount_ <= HilRequest::kMostNumbers;
}
