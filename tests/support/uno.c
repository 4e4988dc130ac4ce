/* An Arduino Uno, emulated by simavr, with its serial port on a pseudo-terminal.
 *
 * Usage: uno FIRMWARE.elf. The first line printed is the port. Each line read then gets one number
 * in reply, and the end of the input unplugs the board. The chip stands still until told to go.
 *
 *     run MS          let so much chip time pass, at once
 *     pace SPEED      keep running, at no more than SPEED chip seconds a second
 *     adc CHANNEL MV  put a voltage on an analog pin
 *     pwm PIN         reply with the pin's duty, 0 to 255
 *     circuit MS      feed A0 from D3 through an RC filter with this time constant
 *     reset           restart the chip, as a brown-out would
 *     boot MS         restart whenever the port is opened, deaf for so long as a boot loader is
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CLOCK_HZ = 16000000, SUPPLY_MV = 5000, SLICES_PER_MS = 4, PORTB = 0x25, PORTD = 0x2B };

static avr_t *chip;
static int port, port_is_open, fifo_is_full;
static int boot_slices, deaf_slices;
static double speed, circuit_ms, circuit_mv;

static void fail(const char *why)
{
    fprintf(stderr, "uno: %s\n", why);
    exit(1);
}

static avr_irq_t *uart(int line) { return avr_io_getirq(chip, AVR_IOCTL_UART_GETIRQ('0'), line); }

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused)
{
    unsigned char byte = value;
    if (port_is_open && write(port, &byte, 1) < 0)
        return; /* As on a wire, what nobody reads is lost. */
}

/* The emulator's receive queue holds 63 bytes, and says when it has room. */
static void on_room(avr_irq_t *irq, uint32_t value, void *unused) { fifo_is_full &= !value; }
static void on_full(avr_irq_t *irq, uint32_t value, void *unused) { fifo_is_full = value != 0; }

static void reset(void)
{
    uint32_t flags = 0; /* By default the emulator sleeps whenever the firmware polls the UART. */
    avr_reset(chip);
    avr_ioctl(chip, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    fifo_is_full = 0;
}

static void set_voltage(int channel, double millivolts)
{
    avr_raise_irq(avr_io_getirq(chip, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + channel), millivolts);
}

/* analogWrite leaves the timer's compare register stale at 0 and 255, and uses the port instead. */
static int duty(int pin)
{
    static const struct { int pin, control, bit, compare; } timers[] = {
        {3, 0xB0, 5, 0xB4}, {5, 0x44, 5, 0x48}, {6, 0x44, 7, 0x47}, {9, 0x80, 7, 0x88},
    };
    for (size_t i = 0; i < sizeof timers / sizeof *timers; i++)
        if (timers[i].pin == pin && chip->data[timers[i].control] >> timers[i].bit & 1)
            return chip->data[timers[i].compare];
    return 255 * (chip->data[pin < 8 ? PORTD : PORTB] >> pin % 8 & 1);
}

static void serve_port(void)
{
    struct pollfd watch = {port, POLLIN, 0};
    unsigned char byte;
    int was_open = port_is_open;
    poll(&watch, 1, 0);
    port_is_open = !(watch.revents & POLLHUP);
    if (port_is_open && !was_open && boot_slices) {
        reset();
        deaf_slices = boot_slices;
    }
    while (watch.revents & POLLIN && !fifo_is_full && read(port, &byte, 1) == 1)
        if (!deaf_slices)
            avr_raise_irq(uart(UART_IRQ_INPUT), byte);
}

static void run_slice(void)
{
    serve_port();
    if (circuit_ms) {
        circuit_mv += (duty(3) * SUPPLY_MV / 255.0 - circuit_mv) / (circuit_ms * SLICES_PER_MS);
        set_voltage(0, circuit_mv);
    }
    if (deaf_slices) {
        deaf_slices--;
        return;
    }
    avr_cycle_count_t end = chip->cycle + CLOCK_HZ / 1000 / SLICES_PER_MS;
    while (chip->cycle < end) {
        int state = avr_run(chip);
        if (state == cpu_Done || state == cpu_Crashed)
            fail("the firmware has stopped");
    }
}

/* Time lost to a stall is not made up, or a busy machine would set off the firmware's watchdog. */
static void keep_pace(void)
{
    static double due;
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    double now = clock.tv_sec + clock.tv_nsec * 1e-9;
    due += 1e-3 / SLICES_PER_MS / speed;
    if (due < now - 0.02)
        due = now;
    else if (due > now + 1e-3)
        usleep((due - now) * 1e6);
}

static int obey(const char *line)
{
    char verb[16] = "";
    double first = 0, second = 0;
    sscanf(line, "%15s %lf %lf", verb, &first, &second);
    if (!strcmp(verb, "pwm"))
        return duty(first);
    if (!strcmp(verb, "run"))
        for (int i = 0; i < first * SLICES_PER_MS; i++)
            run_slice();
    else if (!strcmp(verb, "pace"))
        speed = first;
    else if (!strcmp(verb, "adc"))
        set_voltage(first, second);
    else if (!strcmp(verb, "circuit"))
        circuit_ms = first;
    else if (!strcmp(verb, "reset"))
        reset();
    else if (!strcmp(verb, "boot"))
        boot_slices = first * SLICES_PER_MS;
    else
        fail("unknown command");
    return 0;
}

static void make_chip(const char *file)
{
    static elf_firmware_t firmware;
    chip = avr_make_mcu_by_name("atmega328p");
    if (!chip || avr_init(chip) || elf_read_firmware(file, &firmware))
        fail("cannot load the firmware");
    avr_load_firmware(chip, &firmware);
    chip->frequency = CLOCK_HZ;
    chip->vcc = chip->avcc = chip->aref = SUPPLY_MV;
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_byte, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_room, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_full, NULL);
    reset();
}

static void make_port(void)
{
    struct termios mode;
    port = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (port < 0 || grantpt(port) || unlockpt(port))
        fail("cannot make a pseudo-terminal");
    /* Raw mode stops the echo. Once the far end has been closed, POLLHUP means "not open". */
    int far_end = open(ptsname(port), O_RDWR | O_NOCTTY);
    if (far_end < 0 || tcgetattr(far_end, &mode))
        fail("cannot open the pseudo-terminal");
    cfmakeraw(&mode);
    tcsetattr(far_end, TCSANOW, &mode);
    close(far_end);
}

int main(int argc, char **argv)
{
    if (argc != 2)
        fail("give one ELF file");
    int replies = dup(STDOUT_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO); /* simavr logs to the standard output. */
    make_chip(argv[1]);
    make_port();
    dprintf(replies, "%s\n", ptsname(port));
    for (;;) {
        struct pollfd commands = {STDIN_FILENO, POLLIN, 0};
        char line[80];
        if (poll(&commands, 1, speed ? 0 : -1) > 0) {
            if (!fgets(line, sizeof line, stdin))
                return 0;
            dprintf(replies, "%d\n", obey(line));
        }
        if (speed) {
            run_slice();
            keep_pace();
        }
    }
}
