// Frames of the hil serial protocol, such as "$W 002A 42480000*C5D8". Sketches use Hil.h instead.

#ifndef HIL_LINK_H
#define HIL_LINK_H

#include <Arduino.h>

struct HilRequest {
  static const uint8_t kMostNumbers = 26;  // as many as the longest frame holds

  char letter;
  uint16_t sequence;
  bool isWellFormed;  // Every field is a number.
  uint8_t count;
  float numbers[kMostNumbers];
};

class HilLink {
 public:
  static const uint8_t kLongestFrame = 250;

  explicit HilLink(Stream &port) : port_(port) {}

  // Takes the bytes that have arrived, and returns true once they complete a request.
  bool receive(HilRequest &request);

  // These answer the last request received.
  void reply(char letter, const float *numbers, size_t count);
  void replyInWords(char letter, const char *const *words, size_t count);
  void refuse(const char *cause) { replyInWords('e', &cause, 1); }

  // Sends a line for a person to read, outside any frame.
  void complain(const __FlashStringHelper *text) { port_.println(text); }

 private:
  bool collect(char byte);
  bool parse(HilRequest &request) const;
  void open(char letter);
  void put(char byte);
  void putHex(uint32_t value, uint8_t digits);
  void close();

  Stream &port_;
  char text_[kLongestFrame - 2];  // between the '$' and the line feed
  uint8_t length_ = 0;
  bool isInFrame_ = false;
  uint16_t sequence_ = 0, replyCrc_ = 0;
};

#endif
