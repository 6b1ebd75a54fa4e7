#include "adapters/rct/records.h"

#include <stddef.h>

const char *const rct_step_names[] = {"5min", "day", "month", "year", NULL};

const struct rct_series rct_series[RCT_SERIES] = {
    {"solar_a", {0x50B441C1, 0xFCF4E78D, 0x2F0A6B15, 0x4C14CC7C}},
    {"solar_b", {0x1D49380A, 0x0DF164DE, 0x6B5A56C2, 0x34ECA9CA}},
    {"inverter", {0x669D02FE, 0xE04C3900, 0xF28341E2, 0x70BD7C46}},
    {"load", {0xA7C708EB, 0xCA6D6472, 0x431509D1, 0xE5FBCC6F}},
    {"grid_import", {0x9247DB99, 0x05C7CFB1, 0x5D34D09D, 0xC55EF32E}},
    {"grid_export", {0xA60082A9, 0xB20D1AD6, 0x921997EE, 0x19B814F2}, .magnitude = true},
    {"external", {0x3906A1D0, 0x60A9A532, 0xE4DC040A, 0x4E9D95A6}},
    {"inverter_l1", {0x21879805}},
    {"inverter_l2", {0x554D8FEE}},
    {"inverter_l3", {0xE29C24EB}},
    {"battery", {0xCBDAD315}},
    {"battery_soc", {0x5293B668}, "%", 100},
    {"battery_soc_target", {0x76C9A0BD}, "%", 100},
    {"battery_voltage", {0x064E4340}, "V"},
    {"battery_temperature", {0xD3E94E6B}, "°C"},
    {"heat_sink_1_temperature", {0xF76DE445}, "°C"},
    {"heat_sink_2_temperature", {0x132AA71E}, "°C"},
    {"solar_a_voltage", {0x72ACC0BF}, "V"},
    {"solar_b_voltage", {0x0FA29566}, "V"},
    {"inverter_l1_voltage", {0x5411CE1B}, "V"},
    {"inverter_l2_voltage", {0x488052BA}, "V"},
    {"inverter_l3_voltage", {0x095AFAA8}, "V"},
};

const struct rct_module rct_modules[RCT_MOST_TOWERS][RCT_MODULES] = {
    {
        {0xFBF6D834, 0xF8C0D255, 0x649B10DA, 0x34A164E7},
        {0x99396810, 0x8EF6FBBD, 0x71CB0B57, 0xFB796780},
        {0x73489528, 0x69B8FF28, 0xF3FD8CE6, 0x74FD4609},
        {0x257B7612, 0xC8609C8E, 0x993C06F6, 0x01676FA6},
        {0x4E699086, 0x1348AB07, 0xDEE1957F, 0x0DACF21B},
        {0x162491E8, 0x62D645D9, 0x501A162D, 0x23E55DA0},
        {0x5939EC5D, 0x40FF01B7, 0xEB4C2597, 0xF99E8CC8},
    },
    {
        {0x690C32D2, 0x4D684EF2, 0x0C2A7286, 0x23D4A386},
        {0xABA015FC, 0x97DC2ECB, 0xE19C8B79, 0x4AAEB0D2},
        {0xE635A6C4, 0x2F84A0A9, 0x7D839AE6, 0x46C3625D},
        {0x4FC53F19, 0x7C863EDB, 0xF1DE6E99, 0xFF5B8A54},
        {0x20A3A91F, 0x1D83D2A5, 0x1FA192E3, 0xE14F1CBA},
        {0x035E64EA, 0x9095FD74, 0xA8FEAEB9, 0xFE38B227},
        {0x8594D11E, 0x60435F1C, 0x24AC4CBB, 0x7B8E811E},
    },
};
