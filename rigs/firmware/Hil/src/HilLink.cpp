#include "HilLink.h"

#include <string.h>

static_assert(sizeof(float) == sizeof(uint32_t), "numbers are IEEE 754 singles");

namespace {

const uint8_t kHead = 6;   // "W 002A"
const uint8_t kField = 9;  // " 42480000"
const uint8_t kTail = 5;   // "*C5D8"
const uint16_t kCrcStart = 0xFFFF;

// CRC-16/CCITT-FALSE
uint16_t addToCrc(uint16_t crc, char byte) {
  crc = uint16_t(crc ^ uint16_t(uint8_t(byte)) << 8);
  for (uint8_t bit = 0; bit < 8; bit++) crc = uint16_t(crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1);
  return crc;
}

// Reads one `mark` and then so many capital hex digits.
bool readHex(const char *text, char mark, uint8_t digits, uint32_t &value) {
  value = 0;
  for (uint8_t i = 1; i <= digits; i++) {
    const char digit = text[i];
    if (digit >= '0' && digit <= '9') {
      value = value << 4 | uint8_t(digit - '0');
    } else if (digit >= 'A' && digit <= 'F') {
      value = value << 4 | uint8_t(digit - 'A' + 10);
    } else {
      return false;
    }
  }
  return text[0] == mark;
}

bool readNumbers(const char *text, uint8_t length, HilRequest &request) {
  request.count = 0;
  if (length % kField) return false;
  for (uint8_t at = 0; at < length; at = uint8_t(at + kField)) {
    uint32_t bits;
    if (!readHex(text + at, ' ', 8, bits)) return false;
    memcpy(&request.numbers[request.count++], &bits, sizeof bits);
  }
  return true;
}

}  // namespace

bool HilLink::receive(HilRequest &request) {
  // Counted beforehand, so that endless noise cannot keep the watchdog from its turn.
  for (int waiting = port_.available(); waiting > 0; waiting--) {
    if (collect(char(port_.read())) && parse(request)) {
      sequence_ = request.sequence;
      return true;
    }
  }
  return false;
}

// Returns true at the end of a frame.
bool HilLink::collect(char byte) {
  if (byte == '$') {
    isInFrame_ = true;
    length_ = 0;
  } else if (isInFrame_ && byte == '\n') {
    isInFrame_ = false;
    if (length_ && text_[length_ - 1] == '\r') length_--;
    return true;
  } else if (isInFrame_ && length_ < sizeof text_) {
    text_[length_++] = byte;
  } else {
    isInFrame_ = false;
  }
  return false;
}

// Returns false for a frame that gets no reply: a damaged one, or an echo of our own.
bool HilLink::parse(HilRequest &request) const {
  static_assert((sizeof text_ - kHead - kTail) / kField == HilRequest::kMostNumbers,
                "a request has room for every number of the longest frame");
  if (length_ < kHead + kTail) return false;
  const uint8_t end = uint8_t(length_ - kTail);
  uint16_t crc = kCrcStart;
  for (uint8_t i = 0; i < end; i++) crc = addToCrc(crc, text_[i]);

  uint32_t stated, sequence;
  if (!readHex(text_ + end, '*', 4, stated) || stated != crc) return false;
  if (text_[0] < 'A' || text_[0] > 'Z' || !readHex(text_ + 1, ' ', 4, sequence)) return false;
  request.letter = text_[0];
  request.sequence = uint16_t(sequence);
  request.isWellFormed = readNumbers(text_ + kHead, uint8_t(end - kHead), request);
  return true;
}

void HilLink::reply(char letter, const float *numbers, size_t count) {
  open(letter);
  for (size_t i = 0; i < count; i++) {
    uint32_t bits;
    memcpy(&bits, &numbers[i], sizeof bits);
    put(' ');
    putHex(bits, 8);
  }
  close();
}

void HilLink::replyInWords(char letter, const char *const *words, size_t count) {
  open(letter);
  for (size_t i = 0; i < count; i++) {
    put(' ');
    for (const char *next = words[i]; *next; next++) put(*next);
  }
  close();
}

void HilLink::open(char letter) {
  put('$');
  replyCrc_ = kCrcStart;
  put(letter);
  put(' ');
  putHex(sequence_, 4);
}

void HilLink::put(char byte) {
  replyCrc_ = addToCrc(replyCrc_, byte);
  port_.write(uint8_t(byte));
}

void HilLink::putHex(uint32_t value, uint8_t digits) {
  while (digits--) put("0123456789ABCDEF"[value >> 4 * digits & 15]);
}

void HilLink::close() {
  const uint16_t crc = replyCrc_;
  put('*');
  putHex(crc, 4);
  put('\n');
}
