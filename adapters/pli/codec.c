#include "adapters/pli/codec.h"

static const struct pli_error errors[] = {
    {5, STATUS_TIMEOUT, "it has no link, or a corrupt one, to the controller; check the lead between them"},
    {129, STATUS_TIMEOUT, "it timed out; check its lead to the controller"},
    {PLI_BAD_CHECK, STATUS_CORRUPT,
     "a command reached it with a wrong check byte; check the cable, or lower the speed"},
    {PLI_UNKNOWN_CODE, STATUS_CORRUPT, "it did not recognise the command; check the cable, or lower the speed"},
    {132, STATUS_CORRUPT, "a code that its maker leaves unused; check the cable and the speed"},
    {133, STATUS_TIMEOUT, "the controller did not reply; check that it has power, and the lead to it"},
    {134, STATUS_CORRUPT, "the controller's reply was faulty; check the lead between them"},
    {135, STATUS_CORRUPT, "a code that its maker leaves unused; check the cable and the speed"},
    {136, STATUS_CORRUPT, "a code that its maker leaves unused; check the cable and the speed"},
};

void pli_encode(uint8_t frame[PLI_COMMAND_SIZE], struct pli_command command)
{
    frame[0] = command.code;
    frame[1] = command.address;
    frame[2] = command.data;
    frame[3] = (uint8_t)~command.code;
}

bool pli_decode(const uint8_t frame[PLI_COMMAND_SIZE], struct pli_command *command)
{
    *command = (struct pli_command){frame[0], frame[1], frame[2]};
    return frame[0] + frame[3] == UINT8_MAX;
}

struct cut pli_cut_reply(const uint8_t *bytes, size_t count, const void *context)
{
    (void)context;
    if (bytes[0] == PLI_DATA_FOLLOWS)
        return count < PLI_REPLY_SIZE ? (struct cut){CUT_MORE, 0} : (struct cut){CUT_FRAME, PLI_REPLY_SIZE};
    return (struct cut){bytes[0] == PLI_LOOPED || pli_error(bytes[0]) ? CUT_FRAME : CUT_CORRUPT, 1};
}

const struct pli_error *pli_error(uint8_t code)
{
    for (size_t i = 0; i < COUNT_OF(errors); i++)
        if (errors[i].code == code)
            return &errors[i];
    return NULL;
}
