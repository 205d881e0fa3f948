"""The names that the IPPFAX draft gives, each with its section. IANA registers none of them."""

SCHEME = "ippfax"
"""The scheme that marks a URI as a Receiver's. It is ours, and not the draft's."""

UIF = "application/vnd.pwg-UIF"
"""The media type of a fax (section 4)."""

RECEIVER = "ippfax-receiver"  # 3.1
RECEIVER_IDENTITY = "ippfax-receiver-identity"  # 5.4
SCHEMES_SUPPORTED = "ippfax-destination-scheme-supported"  # 9.1.1

SENDING_USER = "ippfax-sending-user-identity"  # 5.1
RECEIVING_USER = "ippfax-receiving-user-identity"  # 5.2
SENDER_IDENTITY = "ippfax-sender-identity"  # 5.3
RETURN_URI = "ippfax-return-uri"  # 6.7
CERTIFICATE = "ippfax-sending-user-certificate"  # 8.2
DESTINATION_URI = "ippfax-destination-uri"  # 9.1.2
