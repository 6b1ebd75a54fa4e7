/* Where a PL controller keeps things, under its maker's names. */
#pragma once

enum pli_memory { PLI_RAM, PLI_EEPROM };

enum {
    PLI_MEMORY_SIZE = 256,

    RAM_VERSION = 0,
    RAM_DUTYCYC = 39,
    RAM_DTIME = 41, /* 0 wakes the display */
    RAM_SEC = 46,   /* in steps of 2 s */
    RAM_MIN = 47,   /* from 0 to 5 */
    RAM_HOUR = 48,  /* in tenths of an hour */
    RAM_BATV = 50,
    RAM_BATTEMP = 52,
    RAM_SOLV = 53,
    RAM_BSTDAY = 63,

    /* The settings. Every six minutes they are overwritten by their copies, SETTING_OFFSET lower in the EEPROM. */
    RAM_GON = 64,
    RAM_GOFF,
    RAM_GDEL,
    RAM_GEXD,
    RAM_GRUN,
    RAM_LOFF,
    RAM_LON,
    RAM_LDEL,
    RAM_ALRM,
    RAM_BFRQ,
    RAM_ATIM,
    RAM_HYST,
    RAM_BRTN,
    RAM_CHRG,
    RAM_BAT2,
    RAM_ESET1,
    RAM_ESET2,
    RAM_ESET3,
    RAM_EFRQ,
    RAM_ETIM,
    RAM_ABSV,
    RAM_EMAX,
    RAM_FLTV,
    RAM_BMAX,
    RAM_LGSET, /* low nibble LSET, high GSET */
    RAM_PWME,  /* PWM, BSET */
    RAM_SSTOP, /* STRT, STOP */
    RAM_ETMOD, /* EMOD, TMOD */
    RAM_GMOD,  /* GMOD, TCMP */
    RAM_VOLT,  /* VOLT, PROG */
    RAM_BCAP,
    SETTING_OFFSET = 50,
    SETTING_COUNT = RAM_BCAP - RAM_GON + 1,

    RAM_EQCNT = 95,
    RAM_GENEXD = 96,
    RAM_RSTATE = 101,
    RAM_DSTATE = 102, /* the screen */
    RAM_CONOUT = 115,
    RAM_UPDATE = 126,
    RAM_DTEMP = 180,
    RAM_DSOC = 181,
    RAM_DVMAX = 182,
    RAM_DVMIN = 183,
    RAM_DFLTIM = 184,
    RAM_CIAH = 188, /* this and the next three are low bytes, each followed by its high one */
    RAM_CEAH = 193,
    RAM_LIAH = 198,
    RAM_LEAH = 203,
    RAM_CEXT = 205,
    RAM_LEXT = 206,
    RAM_EXTF = 207,
    RAM_VEXT = 208,
    RAM_CINT = 213,
    RAM_LINT = 217,
    RAM_UNLOCK = 226, /* 1 lets one write into the EEPROM */

    EEPROM_NEWEST_DAY = 45, /* yesterday's place in the ring */
    EEPROM_DAYS = 46,
};

enum { LOW_NIBBLE = 0x0f, HIGH_NIBBLE = 0xf0 };
enum { CONOUT_LOAD_OFF = 1 };
enum { EXTF_COARSE = 1, EXTF_ENABLED = 4 }; /* for the charge shunt; the load shunt's are one place higher */
enum { UPDATE_SCREEN = 4 };
enum { SCREEN_BATV = 0, SCREEN_LOAD_TOGGLE = 23, SCREEN_SOC = 37, SCREEN_SOLV = 39, SCREEN_LAST = 93 };
enum { HISTORY_DAYS = 30, DAY_SIZE = 7, TENTHS_A_DAY = 240 };
