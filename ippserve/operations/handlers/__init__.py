"""The handlers of the operations, by the IPP object that they act on."""
