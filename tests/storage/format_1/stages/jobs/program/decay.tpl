ptf ~
~size                ~
~rate                ~
