#include "adapters/rct/faults.h"

#include <stdio.h>
#include <string.h>

#include "base/alloc.h"

/* Fault n is bit n % 32 of word n / 32. The last two have no bit, and appear only in the log. */
static const char *const names[] = {
    [0] = "processor trap",
    "clock setup failed",
    "clock tick missing",
    "hardware stop: 3.3 V rail",
    "hardware stop: PWM logic",
    "hardware stop: DC link overvoltage",
    "DC link positive side too high",
    "DC link negative side too high",
    "choke overcurrent L1",
    "choke overcurrent L2",
    "choke overcurrent L3",
    "buffer capacitor voltage",
    "crystal fault",
    "grid undervoltage L1",
    "grid undervoltage L2",
    "grid undervoltage L3",
    "battery overcurrent",
    "relay test failed",
    "board too hot",
    "core too hot",
    "heat sink 1 too hot",
    "heat sink 2 too hot",
    "power board I2C error",
    "power board error",
    "PWM outputs faulty",
    "insulation too low",
    "DC injection (fast)",
    "DC injection (slow)",
    "DSD channel offset",
    "relay box RS-485 error",
    "overvoltage between phases",
    "IGBT L1 BH faulty",
    [32] = "IGBT L1 BL faulty",
    "IGBT L2 BH faulty",
    "IGBT L2 BL faulty",
    "IGBT L3 BH faulty",
    "IGBT L3 BL faulty",
    "sustained overvoltage L1",
    "sustained overvoltage L2",
    "sustained overvoltage L3",
    "overvoltage L1 level 1",
    "overvoltage L1 level 2",
    "overvoltage L2 level 1",
    "overvoltage L2 level 2",
    "overvoltage L3 level 1",
    "overvoltage L3 level 2",
    "overfrequency level 1",
    "overfrequency level 2",
    "undervoltage L1 level 1",
    "undervoltage L1 level 2",
    "undervoltage L2 level 1",
    "undervoltage L2 level 2",
    "undervoltage L3 level 1",
    "undervoltage L3 level 2",
    "underfrequency level 1",
    "underfrequency level 2",
    "processor NMI",
    "processor hard fault",
    "processor memory fault",
    "processor bus fault",
    "processor usage fault",
    "clock power-on reset",
    "clock stopped",
    "clock supply dropped",
    [64] = "residual current jump of 30 mA",
    "residual current jump of 60 mA DC",
    "residual current jump of 150 mA AC",
    "residual current above 300 mA",
    "+5 V rail out of range",
    "-9 V rail out of range",
    "+9 V rail out of range",
    "+3.3 V rail out of range",
    "residual current calibration failed",
    "I2C error",
    "AFI generator fault",
    "heat sink hot",
    "DC link voltage too high",
    "string A voltage too high",
    "string B voltage too high",
    "cannot connect: L1 voltage low",
    "cannot connect: L1 voltage high",
    "cannot connect: L1 frequency low",
    "cannot connect: L1 frequency high",
    "cannot connect: L2 voltage low",
    "cannot connect: L2 voltage high",
    "battery current sensor faulty",
    "battery booster faulty",
    "cannot connect: L3 voltage low",
    "cannot connect: L3 voltage high",
    "surge or lost phase",
    "cut off from the house grid",
    "+9 V readings disagree",
    "1.5 V rail out of range",
    "2.5 V rail out of range",
    "1.5 V readings disagree",
    "2.5 V readings disagree",
    [96] = "battery voltage out of range",
    "PIC does not start",
    "PIC is in its bootloader",
    "phase angle wrong",
    "battery overvoltage",
    "choke current unstable",
    "inner and outer voltage disagree L1",
    "inner and outer voltage disagree L2",
    "inner and outer voltage disagree L3",
    "emergency stop",
    "battery empty",
    "battery CAN timeout",
    "timing problem",
    "battery IGBT heat sink too hot",
    "battery heat sink hot",
    "relay box error",
    "relay box PE off error",
    "relay box PE on error",
    "battery internal error",
    "parameter changed",
    "three island starts failed",
    "undervoltage between phases",
    "system was reset",
    "firmware was updated",
    "ride-through overvoltage",
    "ride-through undervoltage",
    "freewheel diode L1 faulty",
    "freewheel diode L2 faulty",
    "freewheel diode L3 faulty",
    "single-phase mode not permitted",
    "island detected",
    "neutral fault",
    [128] = "battery calibration failed",
    "power switch relay unconfirmed",
};

const char *rct_fault_name(uint32_t number)
{
    return number < COUNT_OF(names) ? names[number] : "unknown";
}

bool rct_describe_faults(const uint32_t words[RCT_FAULT_WORD_COUNT], char text[POINT_TEXT_SIZE])
{
    size_t size = 0;
    unsigned left_out = 0;
    bool failure = false;
    for (uint32_t number = 0; number < 32 * RCT_FAULT_WORD_COUNT; number++) {
        if (!(words[number / 32] >> number % 32 & 1))
            continue;
        failure |= number != RCT_PARAMETER_CHANGED && number != RCT_WAS_RESET && number != RCT_WAS_UPDATED;
        if (left_out || size + strlen(names[number]) + sizeof ",  and 128 more" > POINT_TEXT_SIZE)
            left_out++;
        else
            size += (size_t)snprintf(text + size, POINT_TEXT_SIZE - size, "%s%s", size ? ", " : "", names[number]);
    }
    if (left_out)
        snprintf(text + size, POINT_TEXT_SIZE - size, " and %u more", left_out);
    if (!size)
        snprintf(text, POINT_TEXT_SIZE, "none");
    return failure;
}
