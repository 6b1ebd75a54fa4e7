busbar_part(mqtt core store ${PAHO_LIBRARY})
